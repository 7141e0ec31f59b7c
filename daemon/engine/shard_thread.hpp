#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

#include "daemon/engine/backlog.hpp"
#include "daemon/engine/checkpointer.hpp"

namespace outlierd {

// Runs one shard: the work that is posted to it in order and, in between, its checkpoints.
class ShardThread {
 public:
  struct Sizes {
    Backlog::MostBytes bytes_in_batch;
    CheckpointPace pace;
  };
  ShardThread(Store& store, const Sizes& sizes, Backlog::OnOutput on_output);
  ShardThread(const ShardThread&) = delete;
  ShardThread& operator=(const ShardThread&) = delete;
  ~ShardThread();

  using Work = std::function<void(Shard&)>;
  void post(Work work);
  void post(std::shared_ptr<const Record> record);
  void hurry_checkpoint();
  void set_replaying(bool is_replaying);
  // Returns once all that was posted is done and, if asked, a checkpoint has gone to the store.
  void drain(bool with_checkpoint);

  [[nodiscard]] Micros earliest_deadline() const { return earliest_deadline_; }
  // For how long the present piece of work has been running.
  [[nodiscard]] Micros busy_for() const;

 private:
  // Either observations or other work, which waits until the backlog is empty.
  struct Item {
    std::shared_ptr<const Record> observations;
    Work work;
  };

  void enqueue(Item item);
  void run();
  // False once the thread is to stop. An empty item says to go on with the backlog.
  bool wait_for_item(Item& item);

  Backlog::OnOutput on_output_;
  Shard shard_;
  Backlog backlog_;
  Checkpointer checkpointer_;

  std::atomic<Micros> earliest_deadline_ = 0;
  std::atomic<Micros> busy_since_ = 0;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Item> queue_;
  std::atomic<bool> has_news_ = false;  // the queue has grown since it was last looked at
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace outlierd
