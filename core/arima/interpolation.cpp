#include "core/arima/interpolation.hpp"

#include <algorithm>
#include <cmath>

#include "core/arima/whitener.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

std::vector<double> bridged_linearly(std::span<const double> values) {
  std::vector<double> filled(values.begin(), values.end());
  std::size_t gap_start = 0;
  for (std::size_t t = 0; t <= filled.size(); ++t) {
    if (t < filled.size() && std::isnan(filled[t])) continue;
    const double right = t < filled.size() ? filled[t] : filled[gap_start - 1];
    const double left = gap_start > 0 ? filled[gap_start - 1] : right;
    for (std::size_t i = gap_start; i < t; ++i) {
      filled[i] = left + (right - left) * static_cast<double>(i + 1 - gap_start) /
                             static_cast<double>(t + 1 - gap_start);
    }
    gap_start = t + 1;
  }
  return filled;
}

}  // namespace

// The expectations minimise the completed series' x'Qx. Conjugate gradients find them with one
// smoother pass a step, where a regressor for each gap would cost the square of their number.
std::vector<double> interpolate(std::span<const double> values, const ArimaModel& model) {
  constexpr int kMostSteps = 500;
  constexpr double kSmallGradient = 1e-18;
  std::vector<double> filled = bridged_linearly(values);
  if (count_present(values) == values.size()) return filled;
  const Whitener whitener(model, filled);
  const auto in_gaps = [&](std::span<const double> x) {
    auto product = whitener.pulse_scores(whitener.prediction_errors(x));
    for (std::size_t t = 0; t < x.size(); ++t) product[t] = std::isnan(values[t]) ? product[t] : 0;
    return product;
  };
  const auto dot = [](const std::vector<double>& left, const std::vector<double>& right) {
    double sum = 0;
    for (std::size_t t = 0; t < left.size(); ++t) sum += left[t] * right[t];
    return sum;
  };
  std::vector<double> gradient = in_gaps(filled);
  std::vector<double> direction = gradient;
  double norm = dot(gradient, gradient);
  const double enough = kSmallGradient * norm;
  for (int step = 0; step < kMostSteps && norm > enough; ++step) {
    const auto curved = in_gaps(direction);
    const double curvature = dot(direction, curved);
    if (!(curvature > 0)) break;
    for (std::size_t t = 0; t < filled.size(); ++t) {
      filled[t] -= norm / curvature * direction[t];
      gradient[t] -= norm / curvature * curved[t];
    }
    const double next = dot(gradient, gradient);
    for (std::size_t t = 0; t < filled.size(); ++t) {
      direction[t] = gradient[t] + next / norm * direction[t];
    }
    norm = next;
  }
  return filled;
}

}  // namespace outlierd
