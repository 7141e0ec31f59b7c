#pragma once

#include <array>
#include <memory>

#include "daemon/engine/partition.hpp"

namespace outlierd {

// The partitions that one thread works on. Nothing here takes a lock.
class Shard {
 public:
  // `fallback` stands in where the checkpoint has no rules, or damaged ones.
  void gain(std::uint8_t partition, const Checkpoint& checkpoint, std::uint64_t alerts_through,
            const SharedRules& fallback, const Commons& commons = {});
  void lose(std::uint8_t partition, Output& output);

  // Any kind of record but observations, which come in a Batch.
  Output apply(const Record& record);

  // Null if it is not this shard's.
  [[nodiscard]] Partition* partition(std::size_t number) const { return partitions_[number].get(); }
  [[nodiscard]] Series* find(std::string_view name) const;

  template <class Work>
  void for_each_partition(Work work) const {
    for (std::uint8_t number = 0; number < kPartitions; ++number) {
      if (partitions_[number]) work(number, *partitions_[number]);
    }
  }

 private:
  SharedRules rules_from(const std::string& bytes, const SharedRules& fallback);

  std::array<std::unique_ptr<Partition>, kPartitions> partitions_;
  // Partitions share the rules that were decoded last, and with them one cache of settings.
  std::string rules_bytes_;
  SharedRules rules_;
};

}  // namespace outlierd
