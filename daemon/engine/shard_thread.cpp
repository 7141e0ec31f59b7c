#include "daemon/engine/shard_thread.hpp"

#include <sys/resource.h>

#include <future>
#include <limits>

#include "daemon/clock.hpp"

namespace outlierd {
namespace {

// A checkpoint is due once the journal has outgrown the snapshots, which keeps both the writing
// and the time to recover in proportion; or after a while, however little has come.
constexpr std::size_t kLeastJournalBytes = std::size_t{16} << 20;
constexpr Micros kLongestCheckpointInterval = 5 * kMinute;
constexpr std::size_t kSliceBytes = std::size_t{256} << 10;
constexpr std::size_t kMostSlicesInFlight = 2;

}  // namespace

ShardThread::ShardThread(Store& store)
    : store_(store), checkpoint_began_at_(steady_time()), thread_([this] { run(); }) {}

ShardThread::~ShardThread() {
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void ShardThread::post(Work work) {
  {
    const std::scoped_lock lock(mutex_);
    queue_.push_back(std::move(work));
  }
  wake_.notify_one();
}

Micros ShardThread::busy_for() const {
  const Micros since = busy_since_;
  return since == 0 ? 0 : steady_time() - since;
}

bool ShardThread::may_save() const {
  return is_checkpointing_ && slices_in_flight_ < kMostSlicesInFlight;
}

void ShardThread::run() {
  // The threads that wait for sockets and the disk need the processor briefly, and at once.
  constexpr int kNiceness = 5;
  static_cast<void>(setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + kNiceness));
  std::unique_lock lock(mutex_);
  for (;;) {
    wake_.wait(lock, [&] { return !queue_.empty() || may_save() || is_stopping_; });
    if (is_stopping_) return;
    const bool saves = may_save();
    Work work;
    if (!queue_.empty()) {
      work = std::move(queue_.front());
      queue_.pop_front();
    }
    lock.unlock();
    busy_since_ = steady_time();
    if (work) std::exchange(work, {})(shard_);
    if (saves) save_slice();
    Micros earliest = std::numeric_limits<Micros>::max();
    shard_.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
      earliest = std::min(earliest, partition.earliest_deadline());
    });
    earliest_deadline_ = earliest;
    busy_since_ = 0;
    lock.lock();
  }
}

void ShardThread::note_record(std::size_t own_bytes) {
  journal_bytes_ += own_bytes;
  const bool is_due = journal_bytes_ > std::max(kLeastJournalBytes, snapshot_bytes_) ||
                      steady_time() - checkpoint_began_at_ > kLongestCheckpointInterval;
  if (is_due && !is_checkpointing_) begin_checkpoint();
}

void ShardThread::begin_checkpoint() {
  shard_.for_each_partition([&](std::uint8_t /*number*/, Partition& partition) {
    partition.begin_checkpoint(store_.needs_whole_checkpoints());
  });
  is_checkpointing_ = true;
  journal_bytes_ = snapshot_bytes_ = 0;
  checkpoint_began_at_ = steady_time();
}

void ShardThread::save_slice() {
  is_checkpointing_ = false;
  shard_.for_each_partition([&](std::uint8_t number, Partition& partition) {
    if (is_checkpointing_ || !partition.is_checkpointing()) return;
    is_checkpointing_ = true;
    if (!store_.is_durable()) return partition.abandon_checkpoint();
    Partition::Slice slice = partition.next_slice(kSliceBytes);
    snapshot_bytes_ += slice.bytes;
    {
      const std::scoped_lock lock(mutex_);
      ++slices_in_flight_;
    }
    store_.snapshots().save(number, partition.seq(), std::move(slice.snapshots),
                            std::move(slice.checkpoint), [this] {
                              const std::scoped_lock lock(mutex_);
                              --slices_in_flight_;
                              wake_.notify_one();
                            });
  });
}

void ShardThread::drain(bool with_checkpoint) {
  constexpr std::size_t kSlicesAtOnce = 64;
  std::promise<void> done;
  post([&](Shard& /*shard*/) {
    if (with_checkpoint) begin_checkpoint();
    // Without a last checkpoint the journal still holds everything; the next start is just slower.
    for (std::size_t count = 1; with_checkpoint && is_checkpointing_; ++count) {
      save_slice();
      if (count % kSlicesAtOnce != 0) continue;
      store_.drain();
      if (!store_.trouble().empty()) break;
    }
    done.set_value();
  });
  done.get_future().wait();
}

}  // namespace outlierd
