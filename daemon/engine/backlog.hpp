#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "daemon/engine/batch.hpp"

namespace outlierd {

// The observations that a shard has yet to work on. Records that come during one batch form the
// next, so the further behind the shard is, the cheaper each observation gets. A series with a
// surprising value does not wait for either: it is brought up to date at once.
class Backlog {
 public:
  // Records up to `through` are done with, and have led to this since the last call.
  using OnOutput = std::function<void(std::uint64_t through, Output)>;
  // Of records, from which on a batch takes no more.
  using MostBytes = std::function<std::size_t()>;

  // A store without a short cut gets one record at a time, and no series goes first.
  Backlog(Shard& shard, Store& store, MostBytes most_bytes_in_batch, OnOutput on_output);

  [[nodiscard]] bool is_empty() const {
    return working_->records.empty() && waiting_->records.empty();
  }
  [[nodiscard]] bool has_room() const {
    return short_cut_ != nullptr ? waiting_->bytes < most_bytes_in_batch_() : is_empty();
  }
  // These two only while it is empty. In a replay no series goes first.
  void set_replaying(bool is_replaying);
  // A burst leaves large buffers behind. They go if no record has come since the last call.
  void release_idle_buffers();
  void take(std::shared_ptr<const Record> record);
  // Returns what a batch has held, if one has ended.
  std::optional<JournalShare> work(const std::atomic<bool>& is_called_away);

 private:
  struct Load {
    explicit Load(Shard& shard) : batch(shard) {}

    Batch batch;
    std::vector<std::shared_ptr<const Record>> records;
    std::size_t bytes = 0;
    std::size_t observations = 0;  // of all shards
  };

  void release_buffers();
  void find_surprised();
  void expedite(Visits::Visit& visit, std::uint64_t through);

  Shard& shard_;
  Store& store_;
  ShortCut* short_cut_;
  MostBytes most_bytes_in_batch_;
  bool is_replaying_ = false;
  std::size_t idle_looks_ = 0;  // since the last record
  OnOutput on_output_;
  std::unique_ptr<Load> working_;
  std::unique_ptr<Load> waiting_;
  Output output_;
  std::vector<std::pair<float, std::uint32_t>> surprised_;  // the surprise and the visit
  std::atomic<std::size_t> short_cuts_in_flight_ = 0;
};

}  // namespace outlierd
