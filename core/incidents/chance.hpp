#pragma once

#include <algorithm>
#include <cmath>

#include "core/incidents/member_alert.hpp"
#include "core/stream/settings.hpp"

// What coincidence allows: alerts are taken to begin independently, at a steady rate.
namespace outlierd {

// That a series begins an alert in one step. Real series raise more than their budget.
inline double chance_of_alert(Micros step) {
  constexpr double kLeast = 2e-4;
  return std::max(2 / Settings{}.points_for_each_false_alert({step}), kLeast);
}

// An upper bound on the Poisson chance of `count` or more, which is close for large counts.
inline double poisson_tail(double count, double mean) {
  if (count <= mean) return 1;
  int alert = 0;
  const double first_term = std::exp(count * std::log(mean) - mean - lgamma_r(count + 1, &alert));
  return first_term / (1 - mean / (count + 1));
}

}  // namespace outlierd
