#pragma once

#include <algorithm>

#include "core/stream/judge/tuning.hpp"
#include "core/stream/parts.hpp"

namespace outlierd {

// What all of the judge's tests ask of one point.
struct Bar {
  // A score is -log10 of a chance, and the tests together raise about three alarms where one
  // would. So this is the score that the default budget of 10,000 points asks for.
  static constexpr double kDefaultScore = 4.477;

  double strictness = 1;  // the score that the budget asks for, over that
  // On the working scale:
  double least = 0;         // a smaller size cannot be told from nothing
  double swing = 0;         // the series' mean distance from its mean
  double noise_growth = 1;  // of late, at least 1
  bool is_slow = false;     // a step is a day or more
  bool knows_the_day = false;
  bool is_displaced = false;  // so the point says nothing of what is usual
  Parts parts;

  // What a threshold is multiplied by, in a test that has seen so many points.
  [[nodiscard]] double margin(double points) const {
    return strictness * (1 + tuning::kYoungPoints / (points + 1)) *
           (knows_the_day ? 1 : tuning::kFirstDayMargin);
  }
  [[nodiscard]] double level_margin() const { return is_slow ? tuning::kSlowLevelMargin : 1; }
  // `strength` is a statistic over its threshold.
  [[nodiscard]] double score(double strength) const {
    constexpr double kLargestScore = 300;
    return std::min(kDefaultScore * strictness * strength, kLargestScore);
  }
};

}  // namespace outlierd
