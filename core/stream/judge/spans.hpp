#pragma once

#include <algorithm>

#include "core/stream/time.hpp"

namespace outlierd {

// All that the judge does differently by step.
struct Spans {
  // A day in points, as far as that is neither too few to judge by nor too many to wait for.
  std::int64_t day = 0;
  std::int64_t calm_points = 0;  // after so many normal points an event has ended
  bool is_slow = false;          // it has no time of day, and its own row of weights

  static Spans of(const Step& step) {
    const bool is_slow = step.length >= kDay;
    return {std::clamp<std::int64_t>(kDay / step.length, 24, 1440), is_slow ? 2 : 6, is_slow};
  }
};

}  // namespace outlierd
