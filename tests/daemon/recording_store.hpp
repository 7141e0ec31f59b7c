#pragma once

#include <array>
#include <map>
#include <mutex>
#include <stdexcept>

#include "daemon/engine/shard.hpp"

namespace outlierd::testing {

// Keeps alerts and snapshots the moment that it is given them, and tells of it only in drain().
class RecordingStore final : public Store, ShortCut {
 public:
  void append(std::shared_ptr<Record> /*record*/, OnWritten /*done*/) override {
    throw std::logic_error("the test is the journal");
  }
  ShortCut* short_cut() override { return this; }

  void start(StoreListener& /*listener*/) override {}
  void drain() override {
    const std::scoped_lock lock(mutex_);
    for (const auto& done : std::exchange(unfinished_, {})) done();
  }
  void stop() override {}
  [[nodiscard]] bool is_durable() const override { return true; }
  [[nodiscard]] bool needs_whole_checkpoints() const override { return false; }
  [[nodiscard]] CheckpointPace checkpoint_pace() const override { return {}; }
  [[nodiscard]] std::string trouble() const override { return {}; }

  // A shard of all partitions, as a start on this store would find it.
  void recover(Shard& shard, const SharedRules& rules) const {
    Output ignored;
    for (std::uint8_t number = 0; number < kPartitions; ++number)
      shard.gain(number, checkpoints[number], through_[number], rules);
    for (const auto& [name, snapshot] : saved)
      shard.partition(partition_of(stable_hash(name)))->restore(snapshot, ignored);
  }

  std::map<std::string, std::vector<std::string>> bodies;  // of alerts, by series
  std::map<std::string, Snapshot> saved;
  std::array<Checkpoint, kPartitions> checkpoints;
  std::size_t short_cuts = 0;

 private:
  void finish_later(std::function<void()> done) {
    const std::scoped_lock lock(mutex_);
    unfinished_.push_back(std::move(done));
  }

  void save(std::uint8_t partition, std::uint64_t through, std::vector<Snapshot> snapshots,
            std::optional<Checkpoint> checkpoint, std::function<void()> done) override {
    for (const Snapshot& snapshot : snapshots) saved[snapshot.series] = snapshot;
    through_[partition] = std::max(through_[partition], through);
    checkpoints[partition] = checkpoint.value_or(checkpoints[partition]);
    finish_later(std::move(done));
  }

  void append_alerts(std::uint64_t cause, std::vector<NewEntry> alerts,
                     std::function<void()> done) override {
    for (const NewEntry& alert : alerts) {
      bodies[alert.label].push_back(alert.body);
      through_[alert.partition] = std::max(through_[alert.partition], cause);
    }
    finish_later(std::move(done));
  }

  void append(Snapshot snapshot, std::vector<NewEntry> alerts,
              std::function<void()> done) override {
    for (const NewEntry& alert : alerts) bodies[alert.label].push_back(alert.body);
    saved[snapshot.series] = snapshot;
    ++short_cuts;
    finish_later(std::move(done));
  }

  void append_to(Log /*log*/, std::optional<std::uint64_t> /*after*/,
                 std::vector<NewEntry> /*entries*/,
                 std::function<void(std::string)> /*done*/) override {}
  void read(Log /*log*/, LogQuery /*query*/, std::function<void(LogPage)> /*done*/) override {}
  void load_cursor(std::string /*name*/, std::function<void(std::string)> /*done*/) override {}
  void save_cursor(std::string /*name*/, std::string /*cursor*/) override {}
  [[nodiscard]] std::string log_id() const override { return {}; }
  [[nodiscard]] std::uint64_t last_seq(Log /*log*/) const override { return 0; }

  std::array<std::uint64_t, kPartitions> through_{};
  std::mutex mutex_;  // drain() may be called on another thread
  std::vector<std::function<void()>> unfinished_;
};

}  // namespace outlierd::testing
