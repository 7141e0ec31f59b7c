#pragma once

#include <atomic>
#include <deque>

#include "daemon/cluster/leases.hpp"
#include "daemon/cluster/log_stream.hpp"
#include "daemon/cluster/producers.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// While this node has a partition's lease: restores it, feeds it its journal, and stores its alerts
// and snapshots in the order given. On a thread of its own.
class Owner {
 public:
  // `on_alert` gets the seq of the last alert whenever some have been stored.
  Owner(Nats& nats, const Streams& streams, Leases& leases, LogStream& alerts,
        std::uint8_t partition, std::function<void(std::uint64_t)> on_alert);

  void start(StoreListener& listener);
  void request_stop() { worker_.request_stop(); }
  void stop() { worker_.stop(); }
  // The lease may have changed hands.
  void wake() { worker_.wake(); }
  // The journal has a message with this seq.
  void note_stored(std::uint64_t seq);

  // Either alerts or a slice. `done` is called even if the partition has been lost.
  struct Output {
    std::vector<LogMessage> alerts;
    std::optional<Slice> slice;
    std::function<void()> done;
    std::vector<std::weak_ptr<void>> after = {};  // it waits until these are gone
  };
  void store(Output output);

  [[nodiscard]] bool is_idle() const;
  [[nodiscard]] std::uint64_t known_end() const { return known_end_; }
  // Also true while the partition is not ours.
  [[nodiscard]] bool has_read(std::uint64_t seq) const { return !is_gained_ || read_ >= seq; }

 private:
  Micros step();
  bool gain(const std::string& tenure);
  void restore(std::uint64_t fence);
  void lose();
  void hand_over_open_alerts();
  // False if the partition turns out to be another's.
  bool write_outputs();
  void write_alerts(std::span<const LogMessage> alerts);
  bool write_slice(Slice& slice);
  void recall_last_alert();
  bool read_journal();

  Nats& nats_;
  const Streams& streams_;
  Leases& leases_;
  LogStream& alerts_;
  std::uint8_t partition_;
  std::string key_;
  std::function<void(std::uint64_t)> on_alert_;
  StoreListener* listener_ = nullptr;

  // The thread's own.
  std::string tenure_;
  std::string lost_tenure_;
  std::uint64_t checkpoint_seq_ = 0;
  std::optional<std::uint64_t> recovering_until_;
  Producers producers_;
  std::optional<std::uint64_t> last_alert_seq_;  // absent while in doubt
  std::pair<std::uint64_t, std::uint64_t> last_alert_;
  std::uint64_t last_slice_seq_ = 0;
  std::uint64_t run_start_ = 0;
  bool has_older_tail_ = false;
  bool is_run_whole_ = true;

  std::atomic<bool> is_gained_ = false;
  std::shared_ptr<std::atomic<bool>> is_let_go_ = std::make_shared<std::atomic<bool>>(true);
  std::atomic<std::uint64_t> read_ = 0;
  std::atomic<std::uint64_t> known_end_ = 0;
  mutable std::mutex mutex_;
  std::deque<Output> outputs_;
  Worker worker_;
};

}  // namespace outlierd::cluster
