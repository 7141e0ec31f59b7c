#include "daemon/store/state_keeper.hpp"

#include "daemon/clock.hpp"
#include "daemon/log.hpp"

namespace outlierd {
namespace {

// Deleting a record takes time in proportion to its size, and holds up the alerts in its commit. So
// one with other work trims only a little more than it adds.
constexpr std::size_t kTrimmedWhenBusy = std::size_t{64} << 10;
constexpr std::size_t kTrimmedWhenIdle = std::size_t{8} << 20;
constexpr std::size_t kMostAlertsInMemory = 100'000;
constexpr Micros kTrimInterval = kSecond;
constexpr Micros kPauseBetweenRepairs = kMinute;

std::string attempt(const StateKeeper::Work& work) {
  try {
    work();
    return {};
  } catch (const std::runtime_error& error) {
    return error.what();
  }
}

}  // namespace

StateKeeper::StateKeeper(const SqliteStoreOptions& options)
    : database_(options.folder),
      is_durable_(!options.folder.empty()),
      retention_(options.retention),
      quota_(options.most_bytes),
      clock_(mark().clock, steady_time(), retention_.age / 10) {
  for (const Log log : kLogs)
    committed_.last_seqs.at(static_cast<std::size_t>(log)) =
        database_.file().table_of(log).last_seq();
  written_ = committed_;
  if (!is_durable_) retention_.count = std::min(retention_.count, kMostAlertsInMemory);
  report_damage();
}

std::string StateKeeper::repairing(const Work& work) {
  return attempt([&] {
    try {
      work();
    } catch (const sqlite::Error& error) {
      if (!error.is_damage || steady_time() < next_repair_) throw;
      next_repair_ = steady_time() + kPauseBetweenRepairs;
      // The series in memory make good whatever snapshots and records are lost.
      for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
        committed_.gaps.note(partition);
      database_.file().repair(error.what());
      for (const Log log : kLogs)
        database_.file().table_of(log).skip_to(
            committed_.last_seqs.at(static_cast<std::size_t>(log)));
      work();
    }
  });
}

std::string StateKeeper::commit(const Work& work, bool is_idle) {
  const Micros now = steady_time();
  clock_.look(wall_time(), now);
  std::string error = repairing([&] {
    written_ = committed_;
    bytes_in_commit_ = 0;
    database_.limit_log(quota_.for_log());
    database_.transact([&] {
      work();
      if (trim_is_due_ || now >= next_trim_)
        trim(now, is_idle ? kTrimmedWhenIdle : kTrimmedWhenBusy + 2 * bytes_in_commit_);
      measure();
    });
  });
  if (!quota_.is_full()) quota_.lend(0);
  if (error.empty()) {
    committed_ = written_;
    lacks_snapshots_ = committed_.gaps.any();
    database_.file().advance_mark(committed_.record_seq, last_seq(Log::kAlerts), clock_.reading());
  } else {
    attempt([&] { database_.transact([&] { trim(now, kTrimmedWhenIdle); }); });
    attempt([&] { database_.make_room(); });
  }
  return error;
}

void StateKeeper::trim(Micros now, std::size_t journal_bytes) {
  trim_is_due_ = database_.trim_journal(journal_bytes);
  StateFile& file = database_.file();
  const Micros oldest = clock_.earliest() - retention_.age;
  for (const Log log : {Log::kAlerts, Log::kIncidents, Log::kMembers})
    trim_is_due_ |= file.table_of(log).trim(retention_.count, oldest);
  const Micros first_alert = file.table_of(Log::kAlerts).first_stored_at();
  trim_is_due_ |=
      file.table_of(Log::kEvidence).trim(retention_.count, std::max(oldest, first_alert));
  trim_is_due_ |= file.table_of(Log::kOperators).trim(Retention::kOperatorActs, kEarliestTime);
  next_trim_ = now + kTrimInterval;
  if (now < next_producer_trim_) return;
  database_.forget_old_producers(clock_.earliest());
  next_producer_trim_ = now + kHour;
}

void StateKeeper::measure() {
  if (quota_.is_limited()) quota_.note_used(database_.used_bytes());
}

bool StateKeeper::has_room_for(const Record& record) {
  measure();
  return record.count == 0 || quota_.takes_record(record.payload.size());
}

bool StateKeeper::is_new(const Record& record) {
  return record.producer.empty() ||
         database_.take_batch(record.producer, record.batch, clock_.latest());
}

void StateKeeper::add_record(const Record& record) {
  if (is_durable_) database_.add_record(record);
  bytes_in_commit_ += record.payload.size();
  written_.record_seq = record.seq;
}

LogEntry StateKeeper::append(Log log, const NewEntry& entry) {
  LogEntry stored = LogEntry::of_body(++written_.last_seqs.at(static_cast<std::size_t>(log)),
                                      entry.label, entry.body, entry.history, clock_.latest());
  database_.file().table_of(log).append(stored);
  // A state that is short of room keeps the alert alone.
  if (!entry.evidence.empty() && !quota_.is_tight()) append(Log::kEvidence, {"", entry.evidence});
  return stored;
}

void StateKeeper::save(std::uint8_t partition, const std::vector<Snapshot>& snapshots,
                       const std::optional<Checkpoint>& checkpoint) {
  for (const Snapshot& snapshot : snapshots) {
    const bool is_gone = snapshot.bytes.empty();
    if (is_gone && quota_.is_full() && !quota_.has_lent()) quota_.lend(database_.journal_bytes());
    if (!is_gone) measure();
    if (is_gone || quota_.takes_snapshots()) {
      database_.put_snapshot(partition, snapshot);
    } else {
      written_.gaps.note(partition);
    }
  }
  if (!checkpoint || !written_.gaps.end_checkpoint(partition, checkpoint->is_whole)) return;
  database_.set_checkpoint(partition, *checkpoint);
  trim_is_due_ = true;
}

void StateKeeper::report_damage() {
  const Damage& found = database_.file().damage();
  if (found.count == damage_.count) return;
  for (std::size_t i = damage_.reports.size(); i < found.reports.size(); ++i)
    log::error("{}", found.reports[i]);
  const std::scoped_lock lock(damage_mutex_);
  damage_ = found;
}

Damage StateKeeper::damage() const {
  const std::scoped_lock lock(damage_mutex_);
  return damage_;
}

}  // namespace outlierd
