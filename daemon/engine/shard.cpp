#include "daemon/engine/shard.hpp"

#include <bitset>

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

// A large fleet is far bigger than the processor's caches. Entries are therefore taken in small
// groups, and each level of pointers is fetched for the whole group before any is followed.
void Shard::observe(const Record& record, const Partitions& concerned, Output& output) {
  constexpr std::size_t kGroup = 16;
  constexpr std::size_t kCacheLine = 64;
  struct Pending {
    Entry entry;
    std::uint64_t hash = 0;
    std::uint32_t position = 0;
    Series* hint = nullptr;
  };
  std::array<Pending, kGroup> storage;
  EntryReader reader(record.payload);
  std::uint32_t position = 0;
  for (std::size_t count = kGroup; count == kGroup;) {
    for (count = 0; count < kGroup && reader.next(storage[count].entry); ++position) {
      Pending& pending = storage[count];
      if (concerned[pending.entry.partition] == nullptr) continue;
      pending.hash = stable_hash(pending.entry.series);
      pending.position = position;
      concerned[pending.entry.partition]->prefetch(pending.hash);
      ++count;
    }
    const std::span group = std::span(storage).first(count);
    for (Pending& pending : group) {
      pending.hint = concerned[pending.entry.partition]->find_by_hash(pending.hash);
      const auto* bytes = reinterpret_cast<const char*>(pending.hint);
      for (std::size_t at = 0; bytes != nullptr && at < sizeof(Series) - Evidence::kColdBytes;
           at += kCacheLine) {
        __builtin_prefetch(bytes + at, 1);
      }
    }
    for (const Pending& pending : group) {
      if (pending.hint != nullptr) pending.hint->monitor.prefetch();
    }
    for (const Pending& pending : group) {
      concerned[pending.entry.partition]->observe(pending.entry, pending.hash, pending.hint, record,
                                                  output);
      output.positions.resize(output.alerts.size(), pending.position);
    }
  }
}

}  // namespace outlierd
