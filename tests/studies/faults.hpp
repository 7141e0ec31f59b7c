#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "tests/studies/kinds.hpp"

// What simulated kinds of series are made of.
namespace outlierd::studies {

using Size = std::size_t;
using testing::each_by;
using testing::Random;
using testing::Values;

inline constexpr Micros kFiveMinutes = 5 * kMinute;
inline constexpr Size kDayOfFives = 288;
inline constexpr Size kDayOfMinutes = 1440;

// 0 at 03:00 and 1 at 15:00.
inline double daylight(Size t, Size in_day) {
  const double phase = static_cast<double>(t % in_day) / static_cast<double>(in_day) - 0.125;
  return 0.5 - 0.5 * std::cos(2 * std::numbers::pi * phase);
}

inline Values wander(Size count, double memory, double deviation, Random& random) {
  Values values = testing::simulate(testing::arma(memory), count, random);
  for (double& value : values) value *= deviation * std::sqrt(1 - memory * memory);
  return values;
}

inline double between(double low, double high, Random& random) {
  return low + (high - low) * random.uniform();
}

// `change` is given the value and how far into the fault it is.
template <class Change>
Trial with_fault(Trial trial, const Fault& fault, Change change) {
  for (Size t = fault.start; t < std::min(fault.start + fault.length, trial.values.size()); ++t)
    trial.values[t] = change(trial.values[t], static_cast<double>(t - fault.start));
  trial.faults.push_back(fault);
  return trial;
}

inline Trial scaled(Trial trial, const Fault& fault, double factor) {
  return with_fault(std::move(trial), fault, [&](double value, double) { return factor * value; });
}

inline Trial raised(Trial trial, const Fault& fault, double size) {
  return with_fault(std::move(trial), fault, [&](double value, double) { return value + size; });
}

}  // namespace outlierd::studies
