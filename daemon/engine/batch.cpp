#include "daemon/engine/batch.hpp"

#include <bitset>
#include <utility>

namespace outlierd {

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

void Batch::begin(Output& output) {
  shard_.for_each_partition([&](std::uint8_t /*number*/, Partition& partition) {
    for (const Record* record : visits_.records()) partition.begin(*record);
  });
  if (!visits_.copies().empty()) {
    for (const auto& [entry, record] : visits_.copies())
      shard_.partition(entry.partition)->collectors().take(entry, *record);
    shard_.for_each_partition(
        [&](std::uint8_t /*number*/, Partition& partition) { partition.relay(output); });
  }
  order_ = visits_.in_order();
  for (std::size_t i = 0; i < order_.size(); ++i) {
    if (const std::size_t later = i + SeriesTable::kLookupsUnderWay; later < order_.size())
      shard_.partition(order_[later]->partition)->table().prefetch(order_[later]->hash);
    Partition& partition = *shard_.partition(order_[i]->partition);
    order_[i]->hint = partition.table().find_by_hash(order_[i]->hash);
    if (order_[i]->hint == nullptr) partition.expect(order_[i]->series, true);
  }
}

// A large fleet is far from the processor. A series must have come before its parts can be found.
void Batch::prefetch_next() const {
  if (next_ + 1 >= order_.size()) return;
  if (const Series* later = order_[next_ + 1]->hint) prefetch_all(std::span(later, 1));
  const Series* next = order_[next_]->hint;
  if (next != nullptr && next->monitor.pipeline()) next->monitor.pipeline()->prefetch();
}

void Batch::work(Output& output, const std::atomic<bool>& is_called_away) {
  output.observations += std::exchange(observations_, 0);
  while (!is_done()) {
    Visits::Visit& visit = *order_[next_++];
    prefetch_next();
    Partition& partition = *shard_.partition(visit.partition);
    if (visit.hint == nullptr) partition.expect(visit.series, false);
    partition.observe(visits_, visit, output);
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
  begin(output);
  do {
    work(output, false);
  } while (!is_done());
  clear();
  return output;
}

}  // namespace outlierd
