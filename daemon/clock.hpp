#pragma once

#include <chrono>

#include "core/stream/time.hpp"

namespace outlierd {

template <class Clock>
Micros time_by() {
  return std::chrono::duration_cast<std::chrono::microseconds>(Clock::now().time_since_epoch())
      .count();
}

inline Micros wall_time() {
  return time_by<std::chrono::system_clock>();
}

inline Micros steady_time() {
  return time_by<std::chrono::steady_clock>();
}

// The times of observations that have none. No two are equal, or the second would be a duplicate;
// but a clock that steps back is followed.
class ArrivalClock {
 public:
  Micros next() {
    const Micros wall = wall_time();
    return last_ = wall < last_ - 10 * kSecond || wall > last_ ? wall : last_ + 1;
  }

 private:
  Micros last_ = 0;
};

}  // namespace outlierd
