#pragma once

#include <functional>
#include <string>

#include "daemon/store/sqlite.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// The state folder and its tables. One thread at a time; methods throw sqlite::Error.
class StateDatabase {
 public:
  // PRAGMA user_version. It must rise with any change to the tables or to a format inside them.
  static constexpr int kFormat = 2;

  // An empty `folder` keeps everything in memory. Throws if another process has the folder, or if
  // its state is of a newer format. `most_bytes` is 0 for no limit.
  StateDatabase(const std::string& folder, std::size_t most_bytes);
  StateDatabase(const StateDatabase&) = delete;
  StateDatabase& operator=(const StateDatabase&) = delete;
  ~StateDatabase() = default;

  // Commits what `work` did, or rolls it back and throws.
  void transact(const std::function<void()>& work);
  // After a failure, gives back the room that the write-ahead log takes.
  void make_room();

  // False if the producer's batch was taken before.
  bool take_batch(const std::string& producer, std::int64_t batch);
  void add_record(const Record& record);
  void add_alert(const StoredAlert& alert);
  void set_alerts_through(std::uint8_t partition, std::uint64_t seq);
  void put_snapshot(std::uint8_t partition, const Snapshot& snapshot);
  void set_checkpoint(std::uint8_t partition, const Checkpoint& checkpoint);
  void set_cursor(const std::string& name, const std::string& cursor);
  // Each removes a bounded number of rows, and returns whether more are due.
  bool trim_journal(std::size_t most_bytes);
  bool trim_alerts(const Retention& retention);
  void forget_old_producers();

  struct PartitionState {
    Checkpoint checkpoint;
    std::uint64_t alerts_through = 0;
  };
  PartitionState partition(std::uint8_t partition);
  // Damaged rows are reported and passed over.
  void for_each_snapshot(const std::function<void(std::uint8_t partition, Snapshot)>& take);
  void for_each_record(const std::function<bool(Record)>& take);
  AlertPage read_alerts(const AlertQuery& query);
  std::string cursor(const std::string& name);

  std::string log_id();
  std::uint64_t last_alert_seq();
  std::uint64_t last_record_seq();

 private:
  // Held for the process's life; the kernel frees it however that ends.
  class FolderLock {
   public:
    explicit FolderLock(const std::string& folder);
    FolderLock(const FolderLock&) = delete;
    FolderLock& operator=(const FolderLock&) = delete;
    ~FolderLock();

   private:
    int descriptor_ = -1;
  };

  FolderLock lock_;
  sqlite::Database database_;
};

}  // namespace outlierd
