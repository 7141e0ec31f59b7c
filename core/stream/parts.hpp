#pragma once

#include <cstdint>

namespace outlierd {

// What a study can leave out of the detector, to measure its worth.
enum class Part : std::uint8_t {
  kDepartures,
  kErrors,
  kLevel,
  kNoise,
  kTrend,
  kSpells,
  kRepeats,
  kHabits,
  kChatter,
  kNoiseLaw,
  kLately,
  kTimeOfDay,
  kOften,
  kRuns,
};

class Parts {
 public:
  [[nodiscard]] bool has(Part part) const { return (left_out_ & bit(part)) == 0; }
  void leave_out(Part part) { left_out_ |= bit(part); }

 private:
  static std::uint32_t bit(Part part) { return 1U << static_cast<unsigned>(part); }

  std::uint32_t left_out_ = 0;
};

}  // namespace outlierd
