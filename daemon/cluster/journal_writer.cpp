#include "daemon/cluster/journal_writer.hpp"

#include <array>

#include "daemon/log.hpp"
#include "daemon/random_id.hpp"

namespace outlierd::cluster {

std::vector<Record> split_by_partition(const Record& record) {
  std::vector<Record> pieces;
  std::array<EntryWriter, kPartitions> writers;
  std::array<std::size_t, kPartitions> counts{};
  const auto finish = [&](std::uint8_t partition) {
    Record& piece = pieces.emplace_back(writers[partition].take());
    piece.partition = partition;
    piece.wall_clock = record.wall_clock;
    piece.history = record.history;
    piece.origin = record.origin;
    piece.batch = record.batch;
    // A batch that is sent again splits in the same way, and each piece is taken once.
    if (!record.producer.empty())
      piece.producer = fmt::format("{}\n{}", record.producer, counts[partition]++);
  };
  Entry entry;
  for (EntryReader reader(record.payload); reader.next(entry);) {
    writers[entry.partition].add(entry);
    if (writers[entry.partition].bytes() >= kPieceBytes) finish(entry.partition);
  }
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
    if (writers[partition].bytes() > 0) finish(partition);
  }
  return pieces;
}

JournalWriter::JournalWriter(Nats& nats, const Streams& streams, std::uint8_t partition,
                             std::function<void(std::uint64_t)> on_stored)
    : nats_(nats),
      streams_(streams),
      key_(std::to_string(partition)),
      on_stored_(std::move(on_stored)) {
  worker_.start([this] { return step(); });
}

void JournalWriter::append(const Record& record, std::shared_ptr<Receipt> receipt) {
  std::string bytes = record.encode();
  if (!nats_.fits(bytes)) {
    log::error("a record of {} bytes is more than the NATS server's max_payload", bytes.size());
    return receipt->answer("the record is more than the NATS server's max_payload");
  }
  const std::scoped_lock lock(mutex_);
  queue_.push_back({std::move(bytes), std::move(receipt)});
  worker_.wake();
}

bool JournalWriter::is_idle() const {
  const std::scoped_lock lock(mutex_);
  return queue_.empty() && in_flight_.empty();
}

std::string JournalWriter::trouble() const {
  const std::scoped_lock lock(mutex_);
  return trouble_;
}

void JournalWriter::stop() {
  worker_.stop();
  fail("the daemon is stopping");
  const std::scoped_lock lock(mutex_);
  queue_.clear();
  in_flight_.clear();
}

// The message in flight may have been stored, so it stays, and is tried again under its id.
void JournalWriter::fail(const std::string& cause) {
  const std::scoped_lock lock(mutex_);
  trouble_ = cause;
  for (const auto& receipt : in_flight_) receipt->answer("cannot store: " + cause);
  for (const Piece& piece : queue_) piece.receipt->answer("cannot store: " + cause);
  std::erase_if(queue_, [](const Piece& piece) { return piece.receipt->may_fail(); });
}

Micros JournalWriter::step() {
  if (message_.empty()) {
    JournalMessage message;
    std::unique_lock lock(mutex_);
    for (std::size_t bytes = 0; !queue_.empty() && message.records.size() < kRecordsInMessage;
         queue_.pop_front()) {
      bytes += queue_.front().bytes.size();
      if (bytes > 2 * kPieceBytes && !message.records.empty()) break;
      message.records.push_back(std::move(queue_.front().bytes));
      in_flight_.push_back(std::move(queue_.front().receipt));
    }
    lock.unlock();
    if (message.records.empty()) return kMinute;
    message_ = pack(message);
    message_id_ = random_id();
  }
  try {
    on_stored_(nats_.publish(streams_.journal, key_, message_, {.id = message_id_}).value_or(0));
  } catch (const Unavailable& error) {
    fail(error.what());
    throw;
  }
  message_ = std::string();
  const std::scoped_lock lock(mutex_);
  trouble_.clear();
  in_flight_.clear();
  return 0;
}

}  // namespace outlierd::cluster
