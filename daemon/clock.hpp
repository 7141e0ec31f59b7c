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

}  // namespace outlierd
