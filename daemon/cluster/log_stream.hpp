#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>

#include "daemon/cluster/layout.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// One of the fleet's logs. Its methods wait for JetStream, and all but read() throw Unavailable.
class LogStream {
 public:
  LogStream(Nats& nats, const Streams& streams, Log log)
      : nats_(nats), streams_(streams), log_(log), stream_(streams.of(log)) {}

  // Returns the seq; absent if the last one was not as expected, which an alert must say.
  std::optional<std::uint64_t> append(const LogMessage& message, const PublishOptions& options);
  // `newest` looks only at the recent entries that are held in memory.
  LogPage read(const LogQuery& query);

  // Passes on every entry after the present last.
  void follow(std::function<void(LogEntry)> on_stored);
  void stop() { worker_.stop(); }
  void note_stored(std::uint64_t seq);
  [[nodiscard]] std::uint64_t last_seq() const { return last_seq_; }

 private:
  using Found = std::map<std::uint64_t, LogEntry>;  // by seq

  Micros take_next();
  Found find(const std::string& id);
  // Reads the copies of open entries after a place in their stream, and returns the place reached.
  std::uint64_t read_open(const std::string& key, std::uint64_t after, std::size_t limit,
                          Found& found);
  void read_in_order(const LogQuery& query, LogPage& page);
  std::optional<LogEntry> next(const std::string& key, std::uint64_t after);

  Nats& nats_;
  const Streams& streams_;
  Log log_;
  const Stream& stream_;
  std::function<void(LogEntry)> on_stored_;
  std::uint64_t news_after_ = 0;
  std::atomic<std::uint64_t> followed_ = 0;
  std::atomic<std::uint64_t> last_seq_ = 0;
  std::mutex mutex_;
  std::deque<LogEntry> recent_;
  Worker worker_;
};

}  // namespace outlierd::cluster
