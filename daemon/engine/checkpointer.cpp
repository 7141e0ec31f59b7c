#include "daemon/engine/checkpointer.hpp"

#include <algorithm>
#include <thread>

#include "daemon/clock.hpp"

namespace outlierd {
namespace {

// However little comes meanwhile.
constexpr Micros kLongestDuration = kMinute;
constexpr std::size_t kSliceBytes = std::size_t{128} << 10;

}  // namespace

Checkpointer::Checkpointer(Shard& shard, Store& store, const CheckpointPace& pace, const Lead& lead)
    : shard_(shard), store_(store), pace_(pace), lead_(lead), began_at_(steady_time()) {}

double Checkpointer::progress_of_input() const {
  const auto share = [](std::size_t part, std::size_t whole) {
    return static_cast<double>(part) / static_cast<double>(std::max<std::size_t>(whole, 1));
  };
  const std::size_t observations =
      std::max(pace_.least_observations, pace_.observations_for_each_series * series_);
  return std::max(share(input_.observations, observations),
                  share(input_.bytes, pace_.most_journal_bytes));
}

void Checkpointer::note_progress(const JournalShare& share) {
  input_.observations += share.observations;
  input_.bytes += share.bytes;
  // The first may free the room that the second needs.
  hurries_left_ = 2;
  // It is spread over a whole interval, so after a pause its last series would wait for two.
  const bool is_due =
      progress_of_input() > 0.5 || steady_time() - began_at_ > pace_.longest_interval;
  if (is_due && !is_under_way_ && !is_replaying_) begin();
}

void Checkpointer::hurry() {
  if (is_hurried_ || hurries_left_ == 0 || steady_time() < next_hurry_) return;
  --hurries_left_;
  if (!is_under_way_) begin();
  is_hurried_ = true;
}

void Checkpointer::begin() {
  awaiting_turn_.set();
  is_under_way_ = true;
  began_at_ = steady_time();
  series_ = unsaved();
  input_ = {};
}

std::size_t Checkpointer::unsaved() const {
  std::size_t count = 0;
  shard_.for_each_partition([&](std::uint8_t number, const Partition& partition) {
    count += awaiting_turn_[number] ? partition.series().size() : partition.unsaved();
  });
  return count;
}

void Checkpointer::save_what_is_due() {
  if (!is_under_way_) return;
  const double by_journal = progress_of_input();
  const double by_time = static_cast<double>(steady_time() - began_at_) / kLongestDuration;
  while (is_under_way_) {
    const auto left = static_cast<double>(unsaved());
    const auto is_behind = [&](double progress) {
      return left == 0 || left >= (1 - progress) * static_cast<double>(series_);
    };
    if (!is_hurried_ && !is_behind(std::max(by_journal, by_time))) break;
    // Input that outran the snapshots would make recovery ever longer, so it waits for them.
    if (!(is_behind(by_journal) ? wait_for_room() : has_room())) break;
    save_slice();
  }
  // A store may want one after another for days, and the series must still get their turn.
  if (const Micros now = steady_time(); !is_under_way_ && std::exchange(is_hurried_, false))
    next_hurry_ = now + std::clamp(4 * (now - began_at_), kSecond / 2, kLongestDuration / 4);
}

// A store that is failing, or is itself waiting for this shard to recover, is waited for only once.
bool Checkpointer::wait_for_room() {
  for (const Micros end = steady_time() + lead_.patience; !has_room();) {
    if (steady_time() > end) is_store_stalled_ = true;
    if (is_store_stalled_) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

void Checkpointer::save_all() {
  for (begin(); is_under_way_; save_slice()) {
    if (has_room()) continue;
    store_.drain();
    // Without a last checkpoint the journal still holds everything; the next start is just slower.
    if (!store_.trouble().empty()) return;
  }
}

// The one that has waited longest goes next, so a restart takes the round up where it was left.
std::optional<std::uint8_t> Checkpointer::partition_in_turn() const {
  std::optional<std::uint8_t> begun;
  std::optional<std::uint8_t> oldest;
  shard_.for_each_partition([&](std::uint8_t number, const Partition& partition) {
    if (!awaiting_turn_[number]) {
      if (partition.is_checkpointing()) begun = number;
    } else if (!oldest ||
               partition.checkpoint_seq() < shard_.partition(*oldest)->checkpoint_seq()) {
      oldest = number;
    }
  });
  return begun ? begun : oldest;
}

void Checkpointer::save_slice() {
  const auto number = partition_in_turn();
  is_under_way_ = number.has_value();
  if (!number) return;
  Partition& partition = *shard_.partition(*number);
  if (awaiting_turn_[*number]) partition.begin_checkpoint(store_.needs_whole_checkpoints());
  awaiting_turn_.reset(*number);
  if (!store_.is_durable()) return partition.abandon_checkpoint();
  Partition::Slice slice = partition.next_slice(kSliceBytes);
  bytes_in_flight_ += slice.bytes;
  store_.save(*number, partition.seq(), std::move(slice.snapshots), std::move(slice.checkpoint),
              [this, bytes = slice.bytes] {
                bytes_in_flight_ -= bytes;
                is_store_stalled_ = false;
              });
}

}  // namespace outlierd
