#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "daemon/store/damage.hpp"
#include "protocol/stored/log_entry.hpp"
#include "protocol/stored/partition_state.hpp"
#include "protocol/stored/record.hpp"

// What the engine needs kept: a journal of its inputs, snapshots of its series, and its logs. Every
// call returns at once, is safe on any thread, and takes effect in the order made. Callbacks come
// on a thread of the store's.
namespace outlierd {

class OpenAlerts;

struct WriteOutcome {
  std::string error;       // empty if the record is durable
  bool is_repeat = false;  // its producer's batch had been taken before, so it is passed over
};
using OnWritten = std::function<void(const WriteOutcome&)>;

struct Snapshot {
  std::string series;
  std::uint64_t seq = 0;  // the series has seen every record up to this one
  std::string bytes;      // empty: the series is gone
};

// Stored state holds these values.
enum class Log : std::uint8_t {
  kAlerts,
  kIncidents,
  kOperators,  // what they did
  kEvidence,   // the points around each alert
  kMembers,    // the alerts of each incident that has several
};
inline constexpr std::array kLogs{Log::kAlerts, Log::kIncidents, Log::kOperators, Log::kEvidence,
                                  Log::kMembers};

constexpr bool can_be_open(Log log) {
  return log != Log::kOperators && log != Log::kEvidence;
}

struct NewEntry {
  std::string label;  // as in a LogEntry
  std::string body;   // as from alert_body()
  bool history = false;
  // The rest are for an alert.
  std::uint8_t partition = 0;
  bool is_news = false;       // its first message
  std::string evidence = {};  // from evidence_body()
};

// Retention leaves the entries of an id that is open. All queries find those, but for a plain read
// in order, which begins at `first_seq`.
struct LogQuery {
  std::uint64_t after = 0;
  std::size_t limit = 1000;
  std::string series = {};     // of alerts; empty: all
  bool newest = false;         // the last `limit` in place of the first
  std::size_t most_bytes = 0;  // bounds the page once it has kEntriesInAnyPage
  // In place of all else: every entry whose id begins with these four or more digits.
  std::string id = {};
  // The last entry of each open id, perhaps after earlier ones. `after` and `through` are then no
  // seqs, and an empty page is the end.
  bool only_open = false;

  static constexpr std::size_t kEntriesInAnyPage = 1000;
  [[nodiscard]] bool is_met_by(std::size_t count, std::size_t bytes) const {
    return id.empty() && (count >= limit || (count >= kEntriesInAnyPage && bytes >= most_bytes));
  }
};

struct LogPage {
  std::string error;
  std::vector<LogEntry> entries;  // by seq
  std::uint64_t first_seq = 1;    // from which retention has left all
  std::uint64_t last_seq = 0;
  std::uint64_t through = 0;  // the next page comes after this
  std::uint64_t damaged = 0;  // entries that were passed over
};

// Stores one series' alerts ahead of the rest of its partition's. They are stored together with its
// snapshot or not at all, so recovery neither raises them again nor passes them by.
class ShortCut {
 public:
  virtual ~ShortCut() = default;
  virtual void append(Snapshot snapshot, std::vector<NewEntry> alerts,
                      std::function<void()> done) = 0;
};

// How a store hands a partition over: begin, its snapshots, then every record after the
// checkpoint, for as long as this process owns it.
class StoreListener {
 public:
  virtual ~StoreListener() = default;

  // The alerts of records up to `alerts_through` are in the log already.
  virtual void on_partition_gained(std::uint8_t partition, const Checkpoint& checkpoint,
                                   std::uint64_t alerts_through) = 0;
  virtual void on_snapshots(std::uint8_t partition, std::vector<Snapshot> snapshots) = 0;
  // Comes before the first record that an older version has judged, since replay may not raise the
  // alerts that it did. These are the ones that it left open, with the records up to `through`.
  virtual void on_older_records(std::uint8_t partition, std::uint64_t through,
                                std::shared_ptr<const OpenAlerts> open) = 0;
  virtual void on_record(std::shared_ptr<const Record> record) = 0;
  // The stored records have all been handed over; the rest are new.
  virtual void on_caught_up(std::uint8_t partition) = 0;
  // No alert or snapshot of the partition follows `done`.
  virtual void on_partition_lost(std::uint8_t partition, std::function<void()> done) = 0;
  // Every partition that this process owns at its start has been gained.
  virtual void on_started() = 0;
  // Whether more records and snapshots should wait.
  [[nodiscard]] virtual bool is_congested() const = 0;
  // Whether so much input is waiting that the rate matters more than any one alert's delay.
  [[nodiscard]] virtual bool is_saturated() const = 0;

  // Of alerts, incidents and operators, whichever node has stored them.
  virtual void on_stored(Log log, std::vector<LogEntry> entries) = 0;
};

// Over how much input a checkpoint is spread. Less makes recovery quicker, and costs more writing.
struct CheckpointPace {
  // The greater of these two, since a replay's time goes by the observations.
  std::size_t least_observations = 0;
  std::size_t observations_for_each_series = 0;
  std::size_t most_journal_bytes = std::size_t{1} << 30;
  // However little has come, one begins this often.
  Micros longest_interval = 30 * kMinute;
};

class Store {
 public:
  virtual ~Store() = default;

  // Once durable, the record goes to the listener. Without `done` nobody could try again, so the
  // journal itself keeps trying, and may hand the record over sooner.
  virtual void append(std::shared_ptr<Record> record, OnWritten done) = 0;
  // `through` is the last record whose alerts have been handed to the log. With a checkpoint, the
  // journal before it is no longer needed for this partition.
  virtual void save(std::uint8_t partition, std::uint64_t through, std::vector<Snapshot> snapshots,
                    std::optional<Checkpoint> checkpoint, std::function<void()> done) = 0;
  // Null if the store cannot make its promise.
  virtual ShortCut* short_cut() = 0;

  // All the alerts that records up to `cause` have raised in their partitions since the last call.
  // `done` follows their storing, and the records' own.
  virtual void append_alerts(std::uint64_t cause, std::vector<NewEntry> alerts,
                             std::function<void()> done) = 0;
  // To any other log. With `after`, it fails unless that is the last seq.
  virtual void append_to(Log log, std::optional<std::uint64_t> after, std::vector<NewEntry> entries,
                         std::function<void(std::string error)> done) = 0;
  virtual void read(Log log, LogQuery query, std::function<void(LogPage)> done) = 0;
  [[nodiscard]] virtual std::uint64_t last_seq(Log log) const = 0;
  [[nodiscard]] virtual std::string log_id() const = 0;
  // Where a named follower stands; empty until it has been saved.
  virtual void load_cursor(std::string name, std::function<void(std::string)> done) = 0;
  virtual void save_cursor(std::string name, std::string cursor) = 0;

  virtual void start(StoreListener& listener) = 0;
  // Waits until all that has been asked is done, or has failed once more.
  virtual void drain() = 0;
  // No callback follows its return.
  virtual void stop() = 0;

  // Whether snapshots are worth making.
  [[nodiscard]] virtual bool is_durable() const = 0;
  // Whether a checkpoint must also save the series that have not changed.
  [[nodiscard]] virtual bool needs_whole_checkpoints() const = 0;
  [[nodiscard]] virtual CheckpointPace checkpoint_pace() const = 0;
  // Why writes are failing; empty while they are not.
  [[nodiscard]] virtual std::string trouble() const = 0;
  // Whether observations that nobody could send again must be left with their senders.
  [[nodiscard]] virtual bool is_full() const { return false; }
  // Whether a checkpoint is needed soon, however little has come since the last.
  [[nodiscard]] virtual bool wants_checkpoint() const { return false; }
  [[nodiscard]] virtual Damage damage() const { return {}; }
};

struct Retention {
  Micros age = 0;
  std::size_t count = 0;

  // A mute or an acknowledgement may matter for longer than alerts are kept.
  static constexpr std::size_t kOperatorActs = 100'000;
};

}  // namespace outlierd
