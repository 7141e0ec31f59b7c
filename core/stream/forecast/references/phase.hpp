#pragma once

#include <algorithm>
#include <cmath>

#include "core/calendar/dates.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// Where a time lies in the cycle that suits its step: between two hours of the day, on a day of the
// week, or in a month.
struct Phase {
  static constexpr std::size_t kBins = 24;

  std::size_t bin = 0;
  double onward = 0;  // the share of the way to the next bin
  bool is_weekend = false;

  static Phase at(Micros local, const Step& step) {
    constexpr std::int64_t kSaturday = 2;
    if (step.months > 0) {
      const std::int64_t month = floor_divide(local + kMonth / 2, kMonth);
      return {static_cast<std::size_t>(floor_modulo(month, 12))};
    }
    if (step.length >= kDay) {
      const std::int64_t day = step.length < kWeek ? floor_divide(local + 2 * kHour, kDay) : 0;
      return {static_cast<std::size_t>(floor_modulo(day, kDaysInWeek))};
    }
    const Micros time = floor_modulo(local, kDay);
    return {static_cast<std::size_t>(time / kHour), static_cast<double>(time % kHour) / kHour,
            floor_modulo(floor_divide(local, kDay) - kSaturday, kDaysInWeek) < 2};
  }
  [[nodiscard]] std::size_t nearest() const { return onward < 0.5 ? bin : next(); }
  [[nodiscard]] std::size_t next() const { return (bin + 1) % kBins; }
};

inline double points_in_hour(const Step& step) {
  return static_cast<double>(kHour) / static_cast<double>(step.length);
}

// The points over which a regression forgets.
inline double memory_for(const Step& step) {
  return step.length >= kDay ? 200 : 1500;
}

}  // namespace outlierd
