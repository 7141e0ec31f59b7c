#pragma once

#include <mutex>

#include "daemon/store/quota.hpp"
#include "daemon/store/retention_clock.hpp"
#include "daemon/store/snapshot_gaps.hpp"
#include "daemon/store/sqlite_store.hpp"
#include "daemon/store/state_database.hpp"

namespace outlierd {

// Writes to the state, and keeps it trimmed, within its limit and in repair. One thread at a time.
class StateKeeper {
 public:
  explicit StateKeeper(const SqliteStoreOptions& options);

  // These two return why the work failed; empty if it did not. Work that meets damage is done
  // again after the repair. An idle commit also trims more.
  using Work = std::function<void()>;
  std::string commit(const Work& work, bool is_idle);
  std::string repairing(const Work& work);

  // Within commit().
  bool has_room_for(const Record& record);
  // False if its producer's batch was taken before.
  bool is_new(const Record& record);
  void add_record(const Record& record);
  LogEntry append(Log log, const NewEntry& entry);
  [[nodiscard]] std::uint64_t last_seq(Log log) const {
    return written_.last_seqs.at(static_cast<std::size_t>(log));
  }
  // Those that do not fit are left out, and their series stay in the journal.
  void save(std::uint8_t partition, const std::vector<Snapshot>& snapshots,
            const std::optional<Checkpoint>& checkpoint);

  [[nodiscard]] StateDatabase& database() { return database_; }
  [[nodiscard]] const Mark& mark() { return database_.file().mark(); }
  [[nodiscard]] bool is_trimming() const { return trim_is_due_; }

  // Logs what is new of it, and lets damage() see that.
  void report_damage();

  // These three are safe on any thread.
  [[nodiscard]] const Quota& quota() const { return quota_; }
  [[nodiscard]] bool lacks_snapshots() const { return lacks_snapshots_; }
  [[nodiscard]] Damage damage() const;

 private:
  // What a rollback undoes.
  struct Progress {
    std::array<std::uint64_t, kLogs.size()> last_seqs = {};
    std::uint64_t record_seq = 0;
    SnapshotGaps gaps = {};
  };

  void measure();
  void trim(Micros now, std::size_t journal_bytes);

  StateDatabase database_;
  bool is_durable_;
  Retention retention_;
  Quota quota_;
  RetentionClock clock_;
  Progress committed_;
  Progress written_;
  std::atomic<bool> lacks_snapshots_ = false;
  std::size_t bytes_in_commit_ = 0;
  bool trim_is_due_ = false;
  Micros next_trim_ = 0;
  Micros next_producer_trim_ = 0;
  Micros next_repair_ = 0;
  mutable std::mutex damage_mutex_;
  Damage damage_;
};

}  // namespace outlierd
