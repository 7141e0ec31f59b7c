#pragma once

#include <atomic>
#include <deque>

#include "daemon/cluster/layout.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// Shared by the pieces of one record. It answers when the last is stored, or the first fails.
class Receipt {
 public:
  Receipt(std::shared_ptr<Record> record, OnWritten done)
      : record_(std::move(record)), done_(std::move(done)) {}
  Receipt(const Receipt&) = delete;
  Receipt& operator=(const Receipt&) = delete;
  ~Receipt() { answer({}); }

  [[nodiscard]] bool may_fail() const { return bool(done_); }
  void answer(const std::string& error) {
    if (done_ && !is_answered_.exchange(true)) done_({error});
  }

 private:
  std::shared_ptr<Record> record_;  // counts against the engine's queue for as long as it lives
  OnWritten done_;
  std::atomic<bool> is_answered_ = false;
};

// A record of observations as records of one partition each, none much over kPieceBytes.
std::vector<Record> split_by_partition(const Record& record);

// Appends one partition's records. One message is in flight at a time, so that a retry cannot
// reorder them, and it takes along whatever has queued up.
class JournalWriter {
 public:
  // `on_stored` gets each message's seq, before the receipts are answered.
  JournalWriter(Nats& nats, const Streams& streams, std::uint8_t partition,
                std::function<void(std::uint64_t)> on_stored);

  void append(const Record& record, std::shared_ptr<Receipt> receipt);
  [[nodiscard]] bool is_idle() const;
  [[nodiscard]] std::string trouble() const;
  void request_stop() { worker_.request_stop(); }
  void stop();

 private:
  struct Piece {
    std::string bytes;
    std::shared_ptr<Receipt> receipt;
  };

  Micros step();
  void fail(const std::string& cause);

  Nats& nats_;
  const Streams& streams_;
  std::string key_;
  std::function<void(std::uint64_t)> on_stored_;
  std::string message_;
  std::string message_id_;
  mutable std::mutex mutex_;
  std::deque<Piece> queue_;
  std::vector<std::shared_ptr<Receipt>> in_flight_;
  std::string trouble_;
  Worker worker_;
};

}  // namespace outlierd::cluster
