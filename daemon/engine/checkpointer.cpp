#include "daemon/engine/checkpointer.hpp"

#include <algorithm>

#include "daemon/clock.hpp"

namespace outlierd {
namespace {

// However little has come, a checkpoint begins this often and takes no longer than that.
constexpr Micros kLongestInterval = 5 * kMinute;
constexpr Micros kLongestDuration = kMinute;
// Keeps both the writing and the time to recover in proportion to the fleet.
constexpr std::size_t kJournalOverSnapshots = 2;
constexpr std::size_t kSliceBytes = std::size_t{128} << 10;
constexpr std::size_t kMostBytesInFlight = std::size_t{4} << 20;

}  // namespace

Checkpointer::Checkpointer(Shard& shard, Store& store, std::size_t least_journal_bytes)
    : shard_(shard),
      store_(store),
      least_journal_bytes_(least_journal_bytes),
      began_at_(steady_time()) {}

std::size_t Checkpointer::interval_bytes(std::size_t snapshot_bytes) const {
  return std::max(least_journal_bytes_, kJournalOverSnapshots * snapshot_bytes);
}

void Checkpointer::note_progress(std::size_t journal_bytes) {
  journal_bytes_ += journal_bytes;
  // The first may free the room that the second needs.
  hurries_left_ = 2;
  const bool is_due = journal_bytes_ > interval_bytes(snapshot_bytes_) ||
                      steady_time() - began_at_ > kLongestInterval;
  if (is_due && !is_under_way_) begin();
}

void Checkpointer::hurry() {
  if (is_hurried_ || hurries_left_ == 0 || steady_time() < next_hurry_) return;
  --hurries_left_;
  if (!is_under_way_) begin();
  is_hurried_ = true;
}

void Checkpointer::begin() {
  shard_.for_each_partition([&](std::uint8_t /*number*/, Partition& partition) {
    partition.begin_checkpoint(store_.needs_whole_checkpoints());
  });
  is_under_way_ = true;
  began_at_ = steady_time();
  series_ = unsaved();
  journal_bytes_ = snapshot_bytes_ = 0;
}

std::size_t Checkpointer::unsaved() const {
  std::size_t count = 0;
  shard_.for_each_partition(
      [&](std::uint8_t /*number*/, const Partition& partition) { count += partition.unsaved(); });
  return count;
}

void Checkpointer::save_what_is_due() {
  if (!is_under_way_) return;
  constexpr std::size_t kUsualSnapshotBytes = 8000;
  const std::size_t spread_over = interval_bytes(series_ * kUsualSnapshotBytes);
  const double progress =
      std::max(static_cast<double>(journal_bytes_) / static_cast<double>(spread_over),
               static_cast<double>(steady_time() - began_at_) / kLongestDuration);
  const auto due = static_cast<std::size_t>(std::min(progress, 1.0) * static_cast<double>(series_));
  while (is_under_way_ && bytes_in_flight_ < kMostBytesInFlight &&
         (is_hurried_ || unsaved() + due >= series_ || unsaved() == 0))
    save_slice();
  // A store may want one after another for days, and the series must still get their turn.
  if (const Micros now = steady_time(); !is_under_way_ && std::exchange(is_hurried_, false))
    next_hurry_ = now + std::clamp(4 * (now - began_at_), kSecond / 2, kLongestDuration / 4);
}

void Checkpointer::save_all() {
  for (begin(); is_under_way_; save_slice()) {
    if (bytes_in_flight_ < kMostBytesInFlight) continue;
    store_.drain();
    // Without a last checkpoint the journal still holds everything; the next start is just slower.
    if (!store_.trouble().empty()) return;
  }
}

void Checkpointer::save_slice() {
  is_under_way_ = false;
  shard_.for_each_partition([&](std::uint8_t number, Partition& partition) {
    if (is_under_way_ || !partition.is_checkpointing()) return;
    is_under_way_ = true;
    if (!store_.is_durable()) return partition.abandon_checkpoint();
    Partition::Slice slice = partition.next_slice(kSliceBytes);
    snapshot_bytes_ += slice.bytes;
    bytes_in_flight_ += slice.bytes;
    store_.snapshots().save(number, partition.seq(), std::move(slice.snapshots),
                            std::move(slice.checkpoint),
                            [this, bytes = slice.bytes] { bytes_in_flight_ -= bytes; });
  });
}

}  // namespace outlierd
