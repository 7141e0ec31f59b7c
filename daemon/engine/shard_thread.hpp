#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "daemon/engine/shard.hpp"

namespace outlierd {

// Runs one shard: the work that is posted to it in order and, in between, its checkpoints.
class ShardThread {
 public:
  explicit ShardThread(Store& store);
  ShardThread(const ShardThread&) = delete;
  ShardThread& operator=(const ShardThread&) = delete;
  ~ShardThread();

  using Work = std::function<void(Shard&)>;
  void post(Work work);
  // From posted work: counts a record towards the next checkpoint.
  void note_record(std::size_t own_bytes);
  // Returns once all that was posted is done and, if asked, a checkpoint has gone to the store.
  void drain(bool with_checkpoint);

  [[nodiscard]] Micros earliest_deadline() const { return earliest_deadline_; }
  // For how long the present piece of work has been running.
  [[nodiscard]] Micros busy_for() const;

 private:
  void run();
  [[nodiscard]] bool may_save() const;
  void begin_checkpoint();
  void save_slice();

  Store& store_;
  Shard shard_;
  bool is_checkpointing_ = false;
  std::size_t journal_bytes_ = 0;   // since the last checkpoint began
  std::size_t snapshot_bytes_ = 0;  // of that checkpoint
  Micros checkpoint_began_at_;

  std::atomic<Micros> earliest_deadline_ = 0;
  std::atomic<Micros> busy_since_ = 0;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Work> queue_;
  std::size_t slices_in_flight_ = 0;
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace outlierd
