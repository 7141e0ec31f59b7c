#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <span>

#include "daemon/cluster/layout.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// One of the fleet's logs. Its methods wait for JetStream, and all but read() throw Unavailable.
class LogStream {
 public:
  LogStream(Nats& nats, const Streams& streams, Log log)
      : nats_(nats), streams_(streams), log_(log), stream_(streams.of(log)) {}

  // Alerts must be of one partition, and say what is expected. `options` are for the first message,
  // and each later one expects the one before. Returns the last seq; absent if one was not as
  // expected, though those before it are stored.
  std::optional<std::uint64_t> append(std::span<const LogMessage> messages, PublishOptions options);
  // `newest` looks only at the recent entries that are held in memory.
  LogPage read(const LogQuery& query);

  // Passes on every entry after the present last.
  void follow(std::function<void(LogEntry)> on_stored);
  void stop() { worker_.stop(); }
  void note_stored(std::uint64_t seq);
  [[nodiscard]] std::uint64_t last_seq() const { return last_seq_; }

 private:
  using Found = std::map<std::uint64_t, LogEntry>;  // by seq

  std::optional<std::uint64_t> append_batch(std::span<const LogMessage> messages,
                                            PublishOptions& options);
  void keep_for_follower(const LogMessage& message, std::uint64_t seq);
  std::optional<LogEntry> next_to_follow();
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
  std::atomic<bool> is_followed_ = false;
  std::atomic<std::uint64_t> followed_ = 0;
  std::atomic<std::uint64_t> last_seq_ = 0;
  std::mutex mutex_;
  std::deque<LogEntry> recent_;
  Found own_;  // stored by this node, so that the follower need not read them
  Worker worker_;
};

}  // namespace outlierd::cluster
