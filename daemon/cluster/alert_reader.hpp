#pragma once

#include <atomic>
#include <deque>

#include "daemon/cluster/layout.hpp"
#include "daemon/cluster/worker.hpp"

namespace outlierd::cluster {

// Follows the whole fleet's alerts for this node's subscribers, and answers queries of the log.
class AlertReader {
 public:
  AlertReader(Nats& nats, const Streams& streams) : nats_(nats), streams_(streams) {}

  // Tells the listener of every alert after `seq`.
  void start(StoreListener& listener, std::uint64_t seq);
  void stop() { worker_.stop(); }
  void note_stored(std::uint64_t seq);
  [[nodiscard]] std::uint64_t last_seq() const { return last_seq_; }

  // Waits for JetStream. `newest` looks only at the recent alerts that are held in memory.
  AlertPage read(const AlertQuery& query);

 private:
  Micros follow(StoreListener& listener);
  std::optional<StoredAlert> next(const std::string& key, std::uint64_t after);

  Nats& nats_;
  const Streams& streams_;
  std::uint64_t told_from_ = 0;
  std::atomic<std::uint64_t> followed_ = 0;
  std::atomic<std::uint64_t> last_seq_ = 0;
  std::mutex mutex_;
  std::deque<StoredAlert> recent_;
  Worker worker_;
};

}  // namespace outlierd::cluster
