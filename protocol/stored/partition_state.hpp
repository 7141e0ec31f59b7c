#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "protocol/stored/mutes.hpp"

namespace outlierd {

// What a checkpoint keeps of a partition besides its series.
struct PartitionState {
  [[nodiscard]] std::string encode() const;
  // Throws DamagedData. No bytes give an empty state.
  static PartitionState decode(std::string_view bytes);

  std::string rules;  // from SeriesRules::encode()
  Mutes mutes = {};
  std::uint64_t acts_through = 0;  // the last Record::act that it has obeyed
};

// All of a partition's snapshots are at least as new as `seq`.
struct Checkpoint {
  std::uint64_t seq = 0;
  std::string state;      // a PartitionState, as of that record
  Micros wall_clock = 0;  // of that record
  bool is_whole = false;  // it has saved the unchanged series too; this is not stored
};

}  // namespace outlierd
