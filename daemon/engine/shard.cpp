#include "daemon/engine/shard.hpp"

#include <bit>
#include <bitset>
#include <numeric>

#include "daemon/log.hpp"

namespace outlierd {

SharedRules Shard::rules_from(const std::string& bytes, const SharedRules& fallback) {
  if (bytes.empty()) return fallback;
  try {
    if (bytes != rules_bytes_) rules_ = SeriesRules::decode(bytes);
    rules_bytes_ = bytes;
    return rules_;
  } catch (const std::runtime_error& error) {
    log::error("stored settings cannot be read, so the present ones apply: {}", error.what());
    return fallback;
  }
}

void Shard::gain(std::uint8_t partition, const Checkpoint& checkpoint, std::uint64_t alerts_through,
                 const SharedRules& fallback) {
  partitions_[partition] = std::make_unique<Partition>(
      partition, rules_from(checkpoint.rules, fallback), checkpoint, alerts_through);
}

void Shard::lose(std::uint8_t partition, Output& output) {
  if (!partitions_[partition]) return;
  for (const auto& series : partitions_[partition]->series())
    output.removed.push_back(stable_hash(series->name));
  partitions_[partition].reset();
}

Series* Shard::find(std::string_view name) const {
  const auto& partition = partitions_[partition_of(stable_hash(name))];
  return partition ? partition->find(name) : nullptr;
}

Output Shard::apply(const Record& record) {
  Output output;
  Partitions concerned{};
  std::bitset<kPartitions> knows_it;
  for_each_partition([&](std::uint8_t number, Partition& partition) {
    if (partition.begin(record)) {
      concerned[number] = &partition;
    } else {
      knows_it[number] = true;
    }
  });
  if (record.kind == Record::Kind::kObservations) {
    observe(record, concerned, output);
    // Recovery also replays records that some checkpoints have passed; they count as processed.
    EntryReader reader(record.payload);
    const bool is_replay =
        record.partition == Record::kEveryPartition ? knows_it.any() : knows_it[record.partition];
    for (Entry entry; is_replay && reader.next(entry);)
      output.observations += knows_it[entry.partition] ? 1 : 0;
    return output;
  }
  const SharedRules rules =
      record.kind == Record::Kind::kSettings ? rules_from(record.payload, nullptr) : nullptr;
  for (Partition* partition : concerned) {
    if (partition != nullptr) partition->apply(record, rules, output);
  }
  output.positions.resize(output.alerts.size());
  return output;
}

// Each series' entries become neighbours, in their own order, by a counting sort on the hash.
void Shard::gather(const Record& record, const Partitions& concerned) {
  unsorted_.clear();
  EntryReader reader(record.payload);
  Pending pending;
  for (; reader.next(pending.entry); ++pending.position) {
    if (concerned[pending.entry.partition] == nullptr) continue;
    pending.hash = stable_hash(pending.entry.series);
    unsorted_.push_back(pending);
  }
  const std::size_t mask = std::bit_ceil(unsorted_.size()) - 1;
  starts_.assign(mask + 2, 0);
  for (const Pending& each : unsorted_) ++starts_[(each.hash & mask) + 1];
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  order_.resize(unsorted_.size());
  for (std::uint32_t i = 0; i < unsorted_.size(); ++i)
    order_[starts_[unsorted_[i].hash & mask]++] = i;
}

// A fleet is far bigger than the processor's caches. So a series takes all of its entries at one
// visit, and each level of its pointers is fetched some entries ahead of its use.
void Shard::observe(const Record& record, const Partitions& concerned, Output& output) {
  constexpr std::size_t kStage = 4;
  constexpr std::size_t kCacheLine = 64;
  gather(record, concerned);
  const std::size_t count = order_.size();
  // Null beyond the ends, and for all but the first entry of a series.
  const auto first_at = [&](std::size_t i) -> Pending* {
    const bool is_first =
        i < count && (i == 0 || unsorted_[order_[i]].hash != unsorted_[order_[i - 1]].hash);
    return is_first ? &unsorted_[order_[i]] : nullptr;
  };
  Series* last = nullptr;
  for (std::size_t i = 0; i < count; ++i) {
    if (i + 5 * kStage < count) __builtin_prefetch(&unsorted_[order_[i + 5 * kStage]]);
    if (i + kStage < count) __builtin_prefetch(unsorted_[order_[i + kStage]].entry.series.data());
    if (const Pending* ahead = first_at(i + 4 * kStage))
      concerned[ahead->entry.partition]->prefetch(ahead->hash);
    if (Pending* ahead = first_at(i + 3 * kStage)) {
      ahead->hint = concerned[ahead->entry.partition]->find_by_hash(ahead->hash);
      const auto* bytes = reinterpret_cast<const char*>(ahead->hint);
      for (std::size_t at = 0; bytes != nullptr && at < sizeof(Series) - Evidence::kColdBytes;
           at += kCacheLine)
        __builtin_prefetch(bytes + at, 1);
    }
    if (const Pending* ahead = first_at(i + 2 * kStage); ahead != nullptr && ahead->hint != nullptr)
      ahead->hint->monitor.prefetch(1);
    if (const Pending* ahead = first_at(i + kStage); ahead != nullptr && ahead->hint != nullptr)
      ahead->hint->monitor.prefetch(2);
    const Pending& pending = unsorted_[order_[i]];
    last = &concerned[pending.entry.partition]->observe(
        pending.entry, pending.hash, pending.hint != nullptr ? pending.hint : last, record, output);
    output.positions.resize(output.alerts.size(), pending.position);
  }
}

}  // namespace outlierd
