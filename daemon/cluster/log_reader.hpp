#pragma once

#include <atomic>
#include <deque>

#include "daemon/cluster/layout.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// Follows one of the fleet's logs for this node's subscribers, and answers queries of it.
class LogReader {
 public:
  // The alerts need an index to be found by id; a side log is keyed by it.
  LogReader(Nats& nats, const Stream& stream, const Stream* index = nullptr)
      : nats_(nats), stream_(stream), index_(index) {}

  // Tells of every message after the present last. Waits for JetStream.
  void start(SideLog::OnStored on_stored);
  void stop() { worker_.stop(); }
  void note_stored(std::uint64_t seq);
  [[nodiscard]] std::uint64_t last_seq() const { return last_seq_; }

  // Waits for JetStream. `newest` looks only at the recent alerts that are held in memory.
  AlertPage read(const AlertQuery& query);

 private:
  Micros follow();
  std::vector<StoredAlert> find(const AlertQuery& query);
  std::optional<StoredAlert> next(const std::string& key, std::uint64_t after);

  Nats& nats_;
  const Stream& stream_;
  const Stream* index_;
  SideLog::OnStored on_stored_;
  std::uint64_t told_from_ = 0;
  std::atomic<std::uint64_t> followed_ = 0;
  std::atomic<std::uint64_t> last_seq_ = 0;
  std::mutex mutex_;
  std::deque<StoredAlert> recent_;
  Worker worker_;
};

}  // namespace outlierd::cluster
