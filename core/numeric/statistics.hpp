#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

// Plain statistics on arrays. All of them pass over missing values.
namespace outlierd {

inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();

constexpr double square(double x) {
  return x * x;
}

std::vector<double> present_values(std::span<const double> values);
std::size_t count_present(std::span<const double> values);

// These return 0 where there is no value.
double mean_of(std::span<const double> values);
double median_of(std::span<const double> values);
double variance_of(std::span<const double> values);

// The median absolute deviation, scaled to estimate a Gaussian's standard deviation.
double mad_scale(std::span<const double> values);

// The root mean square once the given share of the largest magnitudes is left out.
double trimmed_scale(std::span<const double> values, double share);

// The smallest gap between two distinct values; 0 for a constant.
double resolution_of(std::span<const double> values);

// Autocorrelations at lags 0 to max_lag.
std::vector<double> autocorrelations(std::span<const double> values, std::size_t max_lag);

// values[t] - values[t - lag], which is `lag` values shorter.
std::vector<double> differenced(std::span<const double> values, std::size_t lag);

// Pulls every value to within `limit` robust standard deviations of the median.
std::vector<double> winsorised(std::span<const double> values, double limit);

}  // namespace outlierd
