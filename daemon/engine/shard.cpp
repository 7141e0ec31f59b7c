#include "daemon/engine/shard.hpp"

#include "daemon/log.hpp"
#include "protocol/stored/archive.hpp"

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
                 const SharedRules& fallback, const Commons& commons) {
  PartitionState state;
  try {
    state = PartitionState::decode(checkpoint.state);
  } catch (const DamagedData& error) {
    log::error("stored settings cannot be read, so the present ones apply: {}", error.what());
  }
  const SharedRules rules = rules_from(state.rules, fallback);
  partitions_[partition] = std::make_unique<Partition>(partition, rules, std::move(state),
                                                       checkpoint, alerts_through, commons);
}

void Shard::lose(std::uint8_t partition, Output& output) {
  if (partitions_[partition]) partitions_[partition]->give_up(output);
  partitions_[partition].reset();
}

Series* Shard::find(std::string_view name) const {
  const auto& partition = partitions_[partition_of(stable_hash(name))];
  return partition ? partition->find(name) : nullptr;
}

Output Shard::apply(const Record& record) {
  Output output;
  const SharedRules rules =
      record.kind == Record::Kind::kSettings ? rules_from(record.payload, nullptr) : nullptr;
  for_each_partition([&](std::uint8_t /*number*/, Partition& partition) {
    if (partition.begin(record)) partition.apply(record, rules, output);
  });
  output.positions.resize(output.alerts.size());
  return output;
}

}  // namespace outlierd
