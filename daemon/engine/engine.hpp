#pragma once

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <set>
#include <vector>

#include "config/config.hpp"
#include "daemon/engine/counters.hpp"
#include "daemon/engine/hold_watch.hpp"
#include "daemon/engine/memory_budget.hpp"
#include "daemon/engine/roster.hpp"
#include "daemon/engine/shared_inventory.hpp"
#include "daemon/log.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

class Partition;
class Shard;
class ShardThread;
struct Output;

// Takes records through the journal to the shards, and their alerts through the log to whoever
// listens. It does not know what kind of store it has.
class Engine final : private StoreListener {
 public:
  // All are called on other threads.
  struct Hooks {
    std::function<void(Log, std::vector<LogEntry>)> on_stored;
    std::function<void()> on_room;  // the queue has become shorter
    std::function<void()> on_ready;
  };

  Engine(const Config& config, Store& store, Hooks hooks);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() override;

  void start();
  // Finishes all that was submitted, and leaves a checkpoint.
  void stop();

  // Stamps the record with the wall clock, unless it has one.
  void submit(Record record, OnWritten done = {});
  // `done` is given an error, or an empty string once all are durable. Each partition gets its own
  // in order and without a gap, though after an error it may lack the last.
  void submit_all(std::vector<Record> records, std::function<void(std::string)> done);
  void change_rules(SharedRules rules);
  [[nodiscard]] SharedRules rules() const;
  // Several times a second. `nodes` share the series. These two on one thread only.
  void tick(std::size_t nodes);
  // Whether pushed messages were left unread.
  void note_backlog(bool has_backlog);

  // Runs on a shard's thread after all that the journal has delivered so far.
  void ask(std::size_t shard, std::function<void(const Shard&)> question);
  // The same for each partition in turn.
  void ask_partitions(std::function<void(const Partition&)> question, std::function<void()> done);
  [[nodiscard]] std::size_t shard_count() const { return shards_.size(); }
  [[nodiscard]] std::size_t shard_of(std::uint8_t partition) const {
    return partition % shards_.size();
  }

  // Whether a record of this size would only wait, and had better grow. If so, on_room follows.
  [[nodiscard]] bool is_behind(std::size_t gathered_bytes);
  // If so, on_room follows.
  [[nodiscard]] bool is_full(std::size_t times_the_limit = 1) {
    return has_queued(times_the_limit * queue_limit_);
  }
  // If not, on_room or a tick follows.
  [[nodiscard]] bool takes_pushed() { return !is_full() && !store_.is_full(); }
  // One batch is worked on, one waits, and one is read.
  [[nodiscard]] std::size_t bytes_in_batch() const { return queue_limit_ / 3; }
  // Whether every partition that this process owns has been recovered.
  [[nodiscard]] bool is_ready() const { return has_begun_ && recovering_ == 0; }
  // How often series have been loaded or started over, and so may disagree with the logs.
  [[nodiscard]] std::uint64_t recoveries() const { return recoveries_; }
  [[nodiscard]] Micros longest_busy_shard() const;
  // In a cluster, what the shards have yet to do is no part of what this node has submitted.
  [[nodiscard]] std::size_t queued_bytes() const {
    return std::max(submitted_bytes_.load(), delivered_bytes_.load());
  }
  [[nodiscard]] std::int64_t series_count() const { return series_count_; }
  // The first few, by name.
  [[nodiscard]] std::vector<std::string> missing_drivers() const {
    return first_of(missing_drivers_);
  }
  [[nodiscard]] std::vector<std::string> small_groups() const { return first_of(small_groups_); }
  // Observations that have been judged, or wait for those of other series.
  std::uint64_t processed();
  [[nodiscard]] Counters& counters() { return counters_; }
  [[nodiscard]] const MemoryBudget& memory() const { return memory_; }
  [[nodiscard]] Roster& roster() { return roster_; }
  [[nodiscard]] const SharedInventory& inventory() const { return inventory_; }
  [[nodiscard]] Store& store() { return store_; }

 private:
  void on_partition_gained(std::uint8_t partition, const Checkpoint& checkpoint,
                           std::uint64_t alerts_through) override;
  void on_snapshots(std::uint8_t partition, std::vector<Snapshot> snapshots) override;
  void on_older_records(std::uint8_t partition, std::uint64_t through,
                        std::shared_ptr<const OpenAlerts> open) override;
  void on_record(std::shared_ptr<const Record> record) override;
  void on_caught_up(std::uint8_t partition) override;
  void on_partition_lost(std::uint8_t partition, std::function<void()> done) override;
  void on_started() override;
  [[nodiscard]] bool is_congested() const override;
  [[nodiscard]] bool is_saturated() const override { return queued_bytes() > bytes_in_batch(); }
  void on_stored(Log log, std::vector<LogEntry> entries) override {
    hooks_.on_stored(log, std::move(entries));
  }

  [[nodiscard]] std::size_t bytes_worked_at_once() const;
  // The wall clock. A step that it has made is put on record first.
  Micros read_clock();
  void append(Record record, OnWritten done);
  // Counts bytes as delivered to the shards for as long as the result lives.
  std::shared_ptr<void> charge(std::size_t bytes);
  // Counts a record from collectors as in flight for as long as the result lives.
  std::shared_ptr<void> note_relay(const Record& record);
  void hand_over(std::uint64_t through, Output output);
  [[nodiscard]] bool has_queued(std::size_t bytes);
  [[nodiscard]] std::vector<std::string> first_of(const std::set<std::string>& lacking) const;
  void account(const Output& output);

  Store& store_;
  Hooks hooks_;
  Counters counters_;
  MemoryBudget memory_;
  std::size_t queue_limit_;
  Roster roster_;
  SharedInventory inventory_;
  mutable std::mutex rules_mutex_;
  SharedRules rules_;
  mutable std::mutex lacking_mutex_;
  std::set<std::string> missing_drivers_;
  std::set<std::string> small_groups_;
  std::atomic<std::size_t> submitted_bytes_ = 0;
  std::atomic<std::size_t> delivered_bytes_ = 0;
  std::atomic<std::size_t> relayed_in_flight_ = 0;
  std::atomic<std::uint64_t> processed_shown_ = 0;
  std::atomic<bool> awaits_room_ = false;
  std::atomic<std::int64_t> series_count_ = 0;
  std::atomic<bool> has_begun_ = false;
  std::atomic<std::uint64_t> recoveries_ = 0;
  std::atomic<std::uint32_t> recovering_ = 0;  // a bit for each partition
  std::atomic<Micros> clock_offset_;           // of the wall clock from the steady one
  HoldWatch hold_watch_;
  std::atomic<Micros> unexcused_ = 0;  // of the hold, since no tick has stored it yet
  std::atomic<bool> is_ticking_ = false;
  Micros last_tick_ = 0;
  log::Throttle shortages_;
  std::vector<std::unique_ptr<ShardThread>> shards_;
};

// One for each core, unless the config says otherwise.
std::size_t thread_count(const Config& config);

}  // namespace outlierd
