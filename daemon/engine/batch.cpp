#include "daemon/engine/batch.hpp"

#include <bitset>
#include <utility>

namespace outlierd {
namespace {

// Visits between asking for one level of a series' pointers and for the next.
constexpr std::ptrdiff_t kStage = 2;

}  // namespace

void Batch::add(const Record& record) {
  std::bitset<kPartitions> concerned;
  shard_.for_each_partition([&](std::uint8_t number, const Partition& partition) {
    concerned[number] = partition.is_concerned(record);
  });
  const auto counts = visits_.add(record, concerned);
  // Recovery also replays records that some checkpoints have passed; they count as processed.
  shard_.for_each_partition([&](std::uint8_t number, const Partition& /*partition*/) {
    observations_ += counts[number];
  });
}

void Batch::begin() {
  shard_.for_each_partition([&](std::uint8_t /*number*/, Partition& partition) {
    for (const Record* record : visits_.records()) partition.begin(*record);
  });
  order_ = visits_.in_order();
  for (std::size_t i = 0; i < order_.size(); ++i) {
    if (const std::size_t later = i + Partition::kLookupsUnderWay; later < order_.size())
      shard_.partition(order_[later]->partition)->prefetch(order_[later]->hash);
    Partition& partition = *shard_.partition(order_[i]->partition);
    order_[i]->hint = partition.find_by_hash(order_[i]->hash);
    if (order_[i]->hint == nullptr) partition.expect(order_[i]->series, true);
  }
  for (std::ptrdiff_t from = -3 * kStage; from < 0; ++from) look_ahead(from);
}

// A fleet is far bigger than the processor's caches, so a series is fetched well before its visit.
void Batch::look_ahead(std::ptrdiff_t from) {
  const auto series_at = [&](std::ptrdiff_t i) {
    return i >= 0 && i < std::ssize(order_) ? order_[i]->hint : nullptr;
  };
  ahead_.fetch_rest();
  if (from + 4 * kStage < std::ssize(order_)) __builtin_prefetch(order_[from + 4 * kStage]);
  if (const Series* series = series_at(from + kStage)) {
    visits_.prefetch(*order_[from + kStage]);
    series->monitor.foresee(2, ahead_);
  }
  if (const Series* series = series_at(from + 2 * kStage)) series->monitor.foresee(1, ahead_);
  if (const Series* series = series_at(from + 3 * kStage)) {
    ahead_.add(series, sizeof(Series));
  }
  ahead_.fetch_some();
}

void Batch::work(Output& output, const std::atomic<bool>& is_called_away) {
  output.observations += std::exchange(observations_, 0);
  while (!is_done()) {
    look_ahead(static_cast<std::ptrdiff_t>(next_));
    Visits::Visit& visit = *order_[next_++];
    Partition& partition = *shard_.partition(visit.partition);
    if (visit.hint == nullptr) partition.expect(visit.series, false);
    partition.observe(visits_, visit, &ahead_, output);
    if (is_called_away.load(std::memory_order_relaxed) ||
        (!output.alerts.empty() && is_between_partitions()))
      return;
  }
}

void Batch::clear() {
  visits_.clear();
  order_ = {};
  next_ = 0;
}

Output Batch::apply(const Record& record) {
  Output output;
  add(record);
  begin();
  do {
    work(output, false);
  } while (!is_done());
  clear();
  return output;
}

}  // namespace outlierd
