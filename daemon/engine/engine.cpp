#include "daemon/engine/engine.hpp"

#include <sched.h>

#include <algorithm>

#include "daemon/clock.hpp"
#include "daemon/engine/allocator.hpp"
#include "daemon/engine/shard_thread.hpp"

namespace outlierd {
namespace {

static_assert(kPartitions <= 32, "a partition is a bit of a 32-bit mask");

// A tick this often, needed or not, is how a restart knows when the downtime began.
constexpr Micros kHeartbeat = 5 * kSecond;
// What a queued record costs beside its payload.
constexpr std::size_t kRecordOverhead = 512;
constexpr std::size_t kLeastBehind = std::size_t{128} << 10;
constexpr Micros kLeastClockStep = kSecond;

}  // namespace

std::size_t thread_count(const Config& config) {
  cpu_set_t allowed;
  const int cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  return std::min(config.server.threads > 0 ? config.server.threads : cores, kPartitions);
}

Engine::Engine(const Config& config, Store& store, Hooks hooks)
    : store_(store),
      hooks_(std::move(hooks)),
      memory_(config.limits.memory_bytes),
      queue_limit_(config.limits.queue_within(memory_.limit(), config.rules->has_links())),
      roster_(config.limits.series),
      rules_(config.rules),
      clock_offset_(wall_time() - steady_time()) {
  shards_.resize(thread_count(config));
  ShardThread::Sizes sizes{[this] { return bytes_worked_at_once(); }, store.checkpoint_pace()};
  sizes.pace.least_observations /= shards_.size();
  sizes.pace.most_journal_bytes /= shards_.size();
  for (auto& shard : shards_) {
    shard = std::make_unique<ShardThread>(
        store, sizes,
        [this](std::uint64_t through, Output output) { hand_over(through, std::move(output)); });
  }
}

Engine::~Engine() {
  store_.stop();
  shards_.clear();
}

void Engine::start() {
  memory_.settle();
  roster_.set_room(memory_.room_for_series());
  for (const auto& shard : shards_) shard->set_replaying(true);
  store_.start(*this);
}

void Engine::stop() {
  if (is_ready()) {
    submit({.kind = Record::Kind::kTick}, [](const WriteOutcome& /*outcome*/) {});
    // What collectors pass on comes round through the journal, once for each derivation in a row.
    constexpr int kMostRounds = 16;
    for (int round = 0; round == 0 || (relayed_in_flight_ > 0 && round < kMostRounds); ++round) {
      store_.drain();
      for (const auto& shard : shards_) shard->drain(false);
    }
    for (const auto& shard : shards_) shard->drain(true);
    store_.drain();
  }
  store_.stop();
}

SharedRules Engine::rules() const {
  const std::scoped_lock lock(rules_mutex_);
  return rules_;
}

void Engine::change_rules(SharedRules rules) {
  submit({.kind = Record::Kind::kSettings, .payload = rules->encode()});
  const std::scoped_lock lock(rules_mutex_);
  rules_ = std::move(rules);
}

Micros Engine::read_clock() {
  const Micros now = wall_time();
  const Micros offset = now - steady_time();
  if (const Micros step = offset - clock_offset_.exchange(offset);
      std::abs(step) > kLeastClockStep) {
    log::warn("the clock has stepped by {:+} s; no series is silent or idle for that",
              step / kSecond);
    append({.kind = Record::Kind::kResume, .wall_clock = now}, {});
  }
  return now;
}

void Engine::submit(Record record, OnWritten done) {
  if (!record.wall_clock) record.wall_clock = read_clock();
  append(std::move(record), std::move(done));
}

void Engine::submit_all(std::vector<Record> records, std::function<void(std::string)> done) {
  struct Progress {
    std::mutex mutex;
    std::size_t awaited = 0;
    std::string error;
  };
  std::map<std::uint8_t, Record*> last;
  for (Record& record : records) last[record.partition] = &record;
  if (last.empty()) return done({});
  const auto progress = std::make_shared<Progress>();
  progress->awaited = last.size();
  const OnWritten note = [progress, done = std::move(done)](const WriteOutcome& outcome) {
    const std::scoped_lock lock(progress->mutex);
    progress->error = std::max(progress->error, outcome.error);
    if (--progress->awaited == 0) done(progress->error);
  };
  // The journal never gives up a record that nobody waits for.
  for (Record& record : records) {
    const bool is_last = last[record.partition] == &record;
    submit(std::move(record), is_last ? note : OnWritten());
  }
}

std::shared_ptr<void> Engine::note_relay(const Record& record) {
  if (record.origin != Record::Origin::kCollectors) return nullptr;
  const std::size_t most_entries = record.payload.size() / EntryReader::kShortestEntry;
  relayed_in_flight_ += most_entries;
  return {nullptr, [this, most_entries](void* /*nothing*/) { relayed_in_flight_ -= most_entries; }};
}

// An observation is not done with while its reference is on the way.
std::uint64_t Engine::processed() {
  const std::uint64_t taken = counters_.processed;
  const std::uint64_t done = taken - std::min<std::uint64_t>(taken, relayed_in_flight_);
  std::uint64_t shown = processed_shown_;
  while (shown < done && !processed_shown_.compare_exchange_weak(shown, done)) {
  }
  return std::max(shown, done);
}

void Engine::append(Record record, OnWritten done) {
  const std::size_t bytes = record.payload.size() + kRecordOverhead;
  submitted_bytes_ += bytes;
  const auto release = [this, bytes, relay = note_relay(record)](const Record* finished) mutable {
    const std::unique_ptr<const Record> owned(finished);
    relay.reset();
    submitted_bytes_ -= bytes;
    if (awaits_room_.exchange(false)) hooks_.on_room();
  };
  store_.append({std::make_unique<Record>(std::move(record)).release(), release}, std::move(done));
}

bool Engine::has_queued(std::size_t bytes) {
  if (queued_bytes() < bytes) return false;
  awaits_room_ = true;
  // Room may have come just before the flag was set, and would then go unannounced.
  return queued_bytes() >= bytes;
}

bool Engine::is_behind(std::size_t gathered_bytes) {
  // Shards that have a short cut gather for themselves, and want each record as soon as it comes.
  const std::size_t least = store_.short_cut() != nullptr ? 2 * bytes_in_batch() : kLeastBehind;
  return has_queued(std::max(2 * gathered_bytes, least));
}

void Engine::note_backlog(bool has_backlog) {
  hold_watch_.note_backlog(has_backlog, steady_time());
}

void Engine::tick(std::size_t nodes) {
  const Micros steady = steady_time();
  hold_watch_.look(!store_.trouble().empty(), steady);
  release_idle_memory();
  roster_.set_room(memory_.is_spent() ? 0 : nodes * memory_.room_for_series());
  if (!is_ready()) return;
  if (store_.wants_checkpoint()) {
    for (const auto& shard : shards_) shard->hurry_checkpoint();
  }
  const Micros now = read_clock();
  const bool is_needed = std::ranges::any_of(
      shards_, [&](const auto& shard) { return shard->earliest_deadline() <= now; });
  // One at a time, or a tick could pass the failed one that carried the hold.
  if (!(is_needed || steady - last_tick_ >= kHeartbeat) || is_ticking_.exchange(true)) return;
  last_tick_ = steady;
  const Micros held = unexcused_ += hold_watch_.take();
  submit({.kind = Record::Kind::kTick,
          .wall_clock = now,
          .payload = held > 0 ? std::to_string(held) : ""},
         [this](const WriteOutcome& outcome) {
           if (outcome.error.empty()) unexcused_ = 0;
           is_ticking_ = false;
         });
}

void Engine::ask(std::size_t shard, std::function<void(const Shard&)> question) {
  shards_[shard]->post(std::move(question));
}

void Engine::ask_partitions(std::function<void(const Partition&)> question,
                            std::function<void()> done) {
  const auto unasked = std::make_shared<std::pair<std::mutex, std::size_t>>();
  unasked->second = shards_.size();
  const ShardThread::Work work = [unasked, question = std::move(question),
                                  done = std::move(done)](Shard& shard) {
    const std::scoped_lock lock(unasked->first);
    shard.for_each_partition(
        [&](std::uint8_t /*number*/, const Partition& partition) { question(partition); });
    if (--unasked->second == 0) done();
  };
  for (const auto& shard : shards_) shard->post(work);
}

Micros Engine::longest_busy_shard() const {
  Micros longest = 0;
  for (const auto& shard : shards_) longest = std::max(longest, shard->busy_for());
  return longest;
}

std::shared_ptr<void> Engine::charge(std::size_t bytes) {
  delivered_bytes_ += bytes;
  return {nullptr, [this, bytes](void* /*nothing*/) {
            delivered_bytes_ -= bytes;
            if (awaits_room_.exchange(false)) hooks_.on_room();
          }};
}

// A replay is quicker if each visit to a series has several points to take. But its state may not
// fit, so its batches shrink to one record as memory runs out.
std::size_t Engine::bytes_worked_at_once() const {
  if (has_begun_) return bytes_in_batch();
  constexpr std::size_t kForEachSeries = 400;
  // What a batch can take for each byte of its records: all of new series, as its buffers double.
  constexpr std::size_t kWorstExpansion = 16;
  const std::size_t wanted = kForEachSeries * static_cast<std::size_t>(series_count_.load());
  return std::min(std::max(wanted, bytes_in_batch()), memory_.spare() / kWorstExpansion + 1);
}

bool Engine::is_congested() const {
  return delivered_bytes_ >= std::max(queue_limit_, bytes_worked_at_once());
}

std::vector<std::string> Engine::first_of(const std::set<std::string>& lacking) const {
  constexpr std::ptrdiff_t kMostNamed = 20;
  const std::scoped_lock lock(lacking_mutex_);
  return {lacking.begin(), std::next(lacking.begin(), std::min(std::ssize(lacking), kMostNamed))};
}

void Engine::account(const Output& output) {
  for (const auto& [collector, lacks] : output.lacking) {
    const std::scoped_lock lock(lacking_mutex_);
    auto& names = is_collector_of_driver(collector) ? missing_drivers_ : small_groups_;
    const std::string subject(subject_of_collector(collector));
    lacks ? void(names.insert(subject)) : void(names.erase(subject));
  }
  if (!output.added.empty() || !output.removed.empty()) {
    roster_.update(output.added, output.removed);
    series_count_ += std::ssize(output.added) - std::ssize(output.removed);
  }
  recoveries_ += output.failed_series;
  counters_.late += output.late;
  counters_.duplicate += output.duplicate;
  counters_.ahead += output.ahead;
  counters_.invalid += output.invalid;
  counters_.dropping_series += output.dropping;
  counters_.refits += output.refits;
  counters_.failed_refits += output.failed_refits;
  counters_.expired_series += output.expired;
  counters_.restarted_series += output.restarted;
  if (output.shed + output.unloaded == 0) return;
  shortages_.warn(
      "the memory budget of {} MB is spent: so far {} stored series were not loaded, and {} "
      "observations "
      "of new series were dropped. Forget series, or restart with more memory",
      memory_.limit() >> 20, counters_.unloaded_snapshots += output.unloaded,
      counters_.shed += output.shed);
}

void Engine::on_partition_gained(std::uint8_t partition, const Checkpoint& checkpoint,
                                 std::uint64_t alerts_through) {
  recovering_ |= 1U << partition;
  shards_[shard_of(partition)]->post([=, this](Shard& shard) {
    shard.gain(partition, checkpoint, alerts_through, rules(),
               {&memory_, &inventory_, Commons::Keeps::kRationedEvidence});
  });
}

void Engine::on_snapshots(std::uint8_t partition, std::vector<Snapshot> snapshots) {
  std::size_t bytes = 0;
  for (const Snapshot& snapshot : snapshots) bytes += snapshot.bytes.size();
  shards_[shard_of(partition)]->post(
      [this, partition, snapshots = std::move(snapshots), held = charge(bytes)](Shard& shard) {
        Output output;
        for (const Snapshot& snapshot : snapshots) {
          if (!shard.partition(partition)->restore(snapshot, output)) ++counters_.damaged_snapshots;
        }
        account(output);
      });
}

void Engine::on_older_records(std::uint8_t partition, std::uint64_t through,
                              std::shared_ptr<const OpenAlerts> open) {
  shards_[shard_of(partition)]->post([partition, through, open = std::move(open)](Shard& shard) {
    shard.partition(partition)->inherit(through, open);
  });
}

void Engine::on_record(std::shared_ptr<const Record> record) {
  counters_.accepted += record->count;
  // The charge lasts until the last shard lets go.
  const std::shared_ptr<const Record> charged(
      record.get(), [record, held = charge(record->payload.size() + kRecordOverhead),
                     relay = note_relay(*record)](const Record* /*record*/) {});
  for (std::size_t i = 0; i < shards_.size(); ++i) {
    if (record->partition == Record::kEveryPartition || shard_of(record->partition) == i)
      shards_[i]->post(charged);
  }
}

void Engine::hand_over(std::uint64_t through, Output output) {
  account(output);
  if (!output.relayed.empty()) {
    const Record empty{.wall_clock = wall_time(), .origin = Record::Origin::kCollectors};
    Record record = empty;
    for (auto& [partition, entries] : output.relayed) {
      // Small ones share a record, and a large one is not worth copying.
      record.payload.empty() ? void(record.payload = std::move(entries))
                             : void(record.payload += entries);
      if (record.payload.size() >= kLeastBehind) append(std::exchange(record, empty), {});
    }
    if (!record.payload.empty()) append(std::move(record), {});
  }
  const std::uint64_t count = output.observations;
  // Even without alerts, so that what is processed is also durable.
  if (count > 0 || !output.alerts.empty()) {
    store_.append_alerts(through, std::move(output.alerts),
                         [this, count] { counters_.processed += count; });
  }
}

void Engine::on_caught_up(std::uint8_t partition) {
  // The settings may have changed, and the clock has moved, while nobody had the partition.
  submit({.kind = Record::Kind::kResume, .partition = partition});
  submit({.kind = Record::Kind::kSettings, .payload = rules()->encode(), .partition = partition});
  shards_[shard_of(partition)]->post([this, partition](Shard& /*shard*/) {
    ++recoveries_;
    recovering_ &= ~(1U << partition);
  });
}

void Engine::on_partition_lost(std::uint8_t partition, std::function<void()> done) {
  // At once, since the alerts that it has yet to store are dropped from now on.
  ++recoveries_;
  shards_[shard_of(partition)]->post([this, partition, done = std::move(done)](Shard& shard) {
    Output output;
    shard.lose(partition, output);
    account(output);
    recovering_ &= ~(1U << partition);
    done();
  });
}

void Engine::on_started() {
  // Whichever shard gets to the end of its queue last.
  const std::shared_ptr<void> all_done(nullptr, [this](void* /*nothing*/) {
    has_begun_ = true;
    hooks_.on_ready();
  });
  for (const auto& shard : shards_) {
    shard->set_replaying(false);
    shard->post([all_done](Shard& /*shard*/) {});
  }
}

}  // namespace outlierd
