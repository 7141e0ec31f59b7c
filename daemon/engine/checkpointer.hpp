#pragma once

#include <atomic>
#include <bitset>
#include <optional>

#include "daemon/engine/shard.hpp"

namespace outlierd {

// Decides when a shard's series are saved. Snapshots share the disk with alerts, so a checkpoint is
// spread evenly over the time until the next. On the shard's thread, and only between batches.
class Checkpointer {
 public:
  // How far the snapshots may be ahead of the store, and for how long input then waits for it.
  struct Lead {
    std::size_t most_bytes = std::size_t{8} << 20;
    Micros patience = 200 * kMillisecond;
  };
  Checkpointer(Shard& shard, Store& store, const CheckpointPace& pace, const Lead& lead);

  // The store is busy with a replay, and the series must be watched as soon as it ends. So the
  // checkpoint that it makes due begins only then, at the usual pace.
  void set_replaying(bool is_replaying) { is_replaying_ = is_replaying; }
  void note_progress(const JournalShare& share);
  // Begins one that is not spread out, unless the last such was too recent or nothing has come.
  void hurry();
  void save_what_is_due();
  // Hands a whole checkpoint to the store, unless that is failing.
  void save_all();

  // While it is, save_what_is_due() should be called now and then.
  [[nodiscard]] bool is_under_way() const { return is_under_way_; }

 private:
  // How much of its interval has passed since the last one began, by the input alone.
  [[nodiscard]] double progress_of_input() const;
  void begin();
  [[nodiscard]] std::size_t unsaved() const;
  [[nodiscard]] bool has_room() const { return bytes_in_flight_ < lead_.most_bytes; }
  // Returns false if there is still none.
  bool wait_for_room();
  [[nodiscard]] std::optional<std::uint8_t> partition_in_turn() const;
  void save_slice();

  Shard& shard_;
  Store& store_;
  CheckpointPace pace_;
  Lead lead_;
  bool is_replaying_ = false;
  bool is_under_way_ = false;
  bool is_hurried_ = false;
  int hurries_left_ = 0;
  Micros next_hurry_ = 0;
  // Of the checkpoint that began last.
  Micros began_at_;
  // A partition's part begins only at its turn, so that recovery reads less of the journal for it.
  std::bitset<kPartitions> awaiting_turn_;
  std::size_t series_ = 0;
  JournalShare input_;
  std::atomic<std::size_t> bytes_in_flight_ = 0;
  std::atomic<bool> is_store_stalled_ = false;
};

}  // namespace outlierd
