#pragma once

#include <algorithm>
#include <cstdlib>

#include "core/stream/time.hpp"

namespace outlierd {

// The time by which stored things age. It follows the wall clock in small steps. It takes a large
// one, which a wrong clock makes as well as a long stop, only after running a week beside it; till
// then it keeps whatever either of the two would keep.
class RetentionClock {
 public:
  RetentionClock(Micros last_reading, Micros steady, Micros largest_step)
      : offset_(last_reading - steady), agreed_at_(steady), largest_step_(largest_step) {}

  void look(Micros wall, Micros steady) {
    if (std::abs(wall - steady - offset_) <= largest_step_ || steady - agreed_at_ > kWeek) {
      offset_ = wall - steady;
      agreed_at_ = steady;
    }
    wall_ = wall;
    own_ = steady + offset_;
  }

  [[nodiscard]] Micros reading() const { return own_; }
  // To stamp things with, and to measure their age at.
  [[nodiscard]] Micros latest() const { return std::max(wall_, own_); }
  [[nodiscard]] Micros earliest() const { return std::min(wall_, own_); }

 private:
  Micros offset_;  // from the steady clock
  Micros agreed_at_;
  Micros largest_step_;
  Micros wall_ = 0;
  Micros own_ = 0;
};

}  // namespace outlierd
