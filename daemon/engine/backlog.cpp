#include "daemon/engine/backlog.hpp"

#include <algorithm>
#include <utility>

#include "daemon/engine/allocator.hpp"

namespace outlierd {
namespace {

// A larger record is a bulk load, or was gathered by a daemon that is too far behind to hurry.
constexpr std::size_t kLargestHurriedRecord = 32'768;
// Each costs a snapshot, so when a whole fleet is surprised most of it waits its turn.
constexpr std::size_t kMostShortCutsInFlight = 4;

}  // namespace

Backlog::Backlog(Shard& shard, Store& store, MostBytes most_bytes_in_batch, OnOutput on_output)
    : shard_(shard),
      store_(store),
      short_cut_(store.short_cut()),
      most_bytes_in_batch_(std::move(most_bytes_in_batch)),
      on_output_(std::move(on_output)),
      working_(std::make_unique<Load>(shard)),
      waiting_(std::make_unique<Load>(shard)) {}

void Backlog::release_idle_buffers() {
  if (++idle_looks_ != 2) return;
  release_buffers();
  empty_own_cache();
}

void Backlog::set_replaying(bool is_replaying) {
  is_replaying_ = is_replaying;
  release_buffers();
}

void Backlog::release_buffers() {
  working_ = std::make_unique<Load>(shard_);
  waiting_ = std::make_unique<Load>(shard_);
}

void Backlog::take(std::shared_ptr<const Record> record) {
  idle_looks_ = 0;
  const Record& taken = *waiting_->records.emplace_back(std::move(record));
  waiting_->batch.add(taken);
  waiting_->bytes += taken.payload.size();
  waiting_->observations += taken.count;
  if (short_cut_ == nullptr || is_replaying_ || taken.history ||
      taken.count > kLargestHurriedRecord)
    return;
  find_surprised();
  for (const auto& [surprise, number] : surprised_) {
    if (short_cuts_in_flight_ >= kMostShortCutsInFlight) return;
    expedite(waiting_->batch.visits()[number], taken.seq);
  }
}

void Backlog::find_surprised() {
  Visits& visits = waiting_->batch.visits();
  const auto mentions = visits.mentions();
  surprised_.clear();
  for (std::size_t i = 0; i < mentions.size(); ++i) {
    if (i + SeriesTable::kLookupsUnderWay < mentions.size()) {
      const Visits::Visit& later = visits[mentions[i + SeriesTable::kLookupsUnderWay].visit];
      shard_.partition(later.partition)->table().prefetch(later.hash);
    }
    const Visits::Visit& visit = visits[mentions[i].visit];
    const float surprise =
        shard_.partition(visit.partition)->table().surprise_at(visit.hash, mentions[i].value);
    if (surprise > JumpFilter::kSurprising) surprised_.emplace_back(surprise, mentions[i].visit);
  }
  std::ranges::sort(surprised_, std::greater());
}

void Backlog::expedite(Visits::Visit& visit, std::uint64_t through) {
  Partition& partition = *shard_.partition(visit.partition);
  const std::size_t held = output_.alerts.size();
  Visits& earlier = working_->batch.visits();
  if (Visits::Visit* first = earlier.find(visit)) partition.observe(earlier, *first, output_);
  Series* const observed = partition.observe(waiting_->batch.visits(), visit, output_);
  if (observed == nullptr) return;
  Series& series = *observed;
  series.seen_through = std::max(series.seen_through, through);
  if (output_.alerts.size() == held) return;
  // Its earlier alerts may still be waiting for the end of their partition.
  const auto own = std::ranges::stable_partition(
      output_.alerts, [&](const NewEntry& alert) { return alert.label != series.name; });
  std::vector<NewEntry> alerts(std::move_iterator(own.begin()), std::move_iterator(own.end()));
  output_.alerts.erase(own.begin(), own.end());
  ++short_cuts_in_flight_;
  short_cut_->append(partition.snapshot_of(series), std::move(alerts),
                     [this] { --short_cuts_in_flight_; });
}

std::optional<JournalShare> Backlog::work(const std::atomic<bool>& is_called_away) {
  if (working_->records.empty()) {
    std::swap(working_, waiting_);
    Output early;
    working_->batch.begin(early);
    if (!early.relayed.empty() || !early.lacking.empty()) on_output_(0, std::move(early));
  }
  Load& load = *working_;
  const std::uint64_t through = load.records.back()->seq;
  load.batch.work(output_, is_called_away);
  if (!load.batch.is_done()) {
    if (load.batch.is_between_partitions() && !output_.alerts.empty())
      store_.append_alerts(through, std::exchange(output_.alerts, {}), [] {});
    return std::nullopt;
  }
  const JournalShare share{output_.observations, load.bytes * output_.observations /
                                                     std::max<std::size_t>(load.observations, 1)};
  on_output_(through, std::exchange(output_, {}));
  load.batch.clear();
  load.records.clear();
  load.bytes = load.observations = 0;
  return share;
}

}  // namespace outlierd
