#pragma once

#include <bitset>

#include "protocol/stored/record.hpp"

namespace outlierd {

// The partitions that lack snapshots which their shard takes for saved. No checkpoint of theirs
// counts until one has saved every series.
class SnapshotGaps {
 public:
  void note(std::uint8_t partition) { lacking_[partition] = spoilt_[partition] = true; }
  // Returns whether it counts.
  bool end_checkpoint(std::uint8_t partition, bool is_whole) {
    if (is_whole && !spoilt_[partition]) lacking_[partition] = false;
    spoilt_[partition] = false;
    return !lacking_[partition];
  }
  [[nodiscard]] bool any() const { return lacking_.any(); }

 private:
  std::bitset<kPartitions> lacking_;
  std::bitset<kPartitions> spoilt_;  // the checkpoint under way has a gap itself
};

}  // namespace outlierd
