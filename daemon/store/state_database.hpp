#pragma once

#include <functional>
#include <set>
#include <string>

#include "daemon/store/schema.hpp"
#include "daemon/store/state_file.hpp"

namespace outlierd {

// The rows of the state. One thread at a time; methods throw sqlite::Error.
class StateDatabase {
 public:
  // As StateFile.
  explicit StateDatabase(const std::string& folder) : file_(folder) {}

  [[nodiscard]] StateFile& file() { return file_; }
  void transact(const std::function<void()>& work) { tables().transact(work); }
  void limit_log(std::size_t bytes) { tables().limit_log(bytes / schema::kPageBytes); }
  // After a failure, gives back the room that the write-ahead log takes.
  void make_room();

  // False if the producer's batch was taken before.
  bool take_batch(const std::string& producer, std::int64_t batch, Micros now);
  void add_record(const Record& record);
  void set_alerts_through(std::uint8_t partition, std::uint64_t seq);
  void put_snapshot(std::uint8_t partition, const Snapshot& snapshot);
  void set_checkpoint(std::uint8_t partition, const Checkpoint& checkpoint);
  void set_cursor(const std::string& name, const std::string& cursor);
  // Removes a bounded number of rows, and returns whether more are due.
  bool trim_journal(std::size_t most_bytes);
  void forget_old_producers(Micros now);

  struct Progress {
    Checkpoint checkpoint;
    std::uint64_t alerts_through = 0;
  };
  Progress partition(std::uint8_t partition);
  void for_each_snapshot(const std::function<void(std::uint8_t partition, Snapshot)>& take);
  // These three report damaged rows, and pass over them.
  void for_each_record(std::uint64_t after, const std::function<bool(Record)>& take);
  void for_each_entry(Log log, const std::function<void(const LogEntry&)>& take);
  LogPage read(Log log, const LogQuery& query, bool with_retained = false);
  std::string cursor(const std::string& name);

  // Without the free pages.
  std::size_t used_bytes();
  std::size_t journal_bytes();

 private:
  sqlite::Database& tables() { return file_.database(); }

  StateFile file_;
  std::set<std::pair<Log, std::uint64_t>> damaged_entries_;
};

}  // namespace outlierd
