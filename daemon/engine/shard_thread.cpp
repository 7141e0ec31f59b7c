#include "daemon/engine/shard_thread.hpp"

#include <sched.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <future>
#include <limits>

#include "daemon/clock.hpp"
#include "daemon/engine/allocator.hpp"
#include "daemon/engine/memory_budget.hpp"

namespace outlierd {
namespace {

constexpr Micros kPauseInCheckpoint = 50 * kMillisecond;

// The threads that wait for sockets and the disk need the processor briefly, and at once. Since
// Linux 6.12 a thread that wakes displaces one with a longer time slice; before, the nicer one.
void give_way_to_other_threads() {
  constexpr int kNicest = 19;
  constexpr int kNicer = 5;
  // As sched_setattr(2) gives it; glibc 2.36 has neither the call nor the type.
  struct Attributes {
    std::uint32_t size = sizeof(Attributes);
    std::uint32_t policy = SCHED_BATCH;
    std::uint64_t flags = 0;
    std::int32_t niceness = 0;
    std::uint32_t priority = 0;
    std::uint64_t slice_nanoseconds = 10'000'000;
    std::uint64_t deadline = 0;
    std::uint64_t period = 0;
  } attributes;
  attributes.niceness = std::min(getpriority(PRIO_PROCESS, 0) + kNicer, kNicest);
  // An operator's own choice of policy stands.
  if (sched_getscheduler(0) == SCHED_OTHER) syscall(SYS_sched_setattr, 0, &attributes, 0);
}

}  // namespace

ShardThread::ShardThread(Store& store, const Sizes& sizes, Backlog::OnOutput on_output)
    : on_output_(std::move(on_output)),
      backlog_(shard_, store, sizes.bytes_in_batch, on_output_),
      checkpointer_(shard_, store, sizes.pace, {}),
      thread_([this] { run(); }) {}

ShardThread::~ShardThread() {
  {
    const std::scoped_lock lock(mutex_);
    is_stopping_ = true;
  }
  wake_.notify_one();
  thread_.join();
}

void ShardThread::post(Work work) {
  enqueue({nullptr, std::move(work)});
}

void ShardThread::post(std::shared_ptr<const Record> record) {
  if (record->kind == Record::Kind::kObservations) return enqueue({std::move(record), {}});
  post([this, record = std::move(record)](Shard& shard) {
    on_output_(record->seq, shard.apply(*record));
    checkpointer_.note_progress({});
    backlog_.release_idle_buffers();
  });
}

void ShardThread::hurry_checkpoint() {
  post([this](Shard& /*shard*/) { checkpointer_.hurry(); });
}

void ShardThread::set_replaying(bool is_replaying) {
  post([this, is_replaying](Shard& /*shard*/) {
    backlog_.set_replaying(is_replaying);
    checkpointer_.set_replaying(is_replaying);
  });
}

void ShardThread::enqueue(Item item) {
  {
    const std::scoped_lock lock(mutex_);
    queue_.push_back(std::move(item));
    has_news_ = true;
  }
  wake_.notify_one();
}

Micros ShardThread::busy_for() const {
  const Micros since = busy_since_;
  return since == 0 ? 0 : steady_time() - since;
}

void ShardThread::run() {
  give_way_to_other_threads();
  if (are_addresses_capped()) keep_own_ranges_small();
  for (Item item; wait_for_item(item); busy_since_ = 0) {
    busy_since_ = steady_time();
    if (item.observations) {
      backlog_.take(std::move(item.observations));
      continue;
    }
    if (item.work) {
      std::exchange(item.work, {})(shard_);
    } else if (!backlog_.is_empty()) {
      const auto share = backlog_.work(has_news_);
      if (!share) continue;
      checkpointer_.note_progress(*share);
    }
    checkpointer_.save_what_is_due();
    Micros earliest = std::numeric_limits<Micros>::max();
    shard_.for_each_partition([&](std::uint8_t /*number*/, const Partition& partition) {
      earliest = std::min(earliest, partition.earliest_deadline());
    });
    earliest_deadline_ = earliest;
  }
}

bool ShardThread::wait_for_item(Item& item) {
  std::unique_lock lock(mutex_);
  const auto is_wanted = [&] { return !queue_.empty() || !backlog_.is_empty() || is_stopping_; };
  if (checkpointer_.is_under_way()) {
    wake_.wait_for(lock, std::chrono::microseconds(kPauseInCheckpoint), is_wanted);
  } else {
    wake_.wait(lock, is_wanted);
  }
  has_news_ = false;
  if (!queue_.empty() && (queue_.front().work ? backlog_.is_empty() : backlog_.has_room())) {
    item = std::move(queue_.front());
    queue_.pop_front();
  }
  return !is_stopping_;
}

void ShardThread::drain(bool with_checkpoint) {
  std::promise<void> done;
  post([&](Shard& /*shard*/) {
    if (with_checkpoint) checkpointer_.save_all();
    done.set_value();
  });
  done.get_future().wait();
}

}  // namespace outlierd
