#include "core/numeric/periods.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

// The F test of equal means at each phase, as a Gaussian deviate (Paulson's approximation).
double periodic_evidence(std::span<const double> centred, std::span<const double> present,
                         std::size_t period, double total, double count) {
  std::vector<double> sums(2 * period, 0.0);
  for (std::size_t start = 0; start < centred.size(); start += period) {
    for (std::size_t phase = 0; phase < std::min(period, centred.size() - start); ++phase) {
      sums[phase] += centred[start + phase];
      sums[period + phase] += present[start + phase];
    }
  }
  double between = 0;
  for (std::size_t phase = 0; phase < period; ++phase) {
    between += square(sums[phase]) / std::max(sums[period + phase], 1.0);
  }
  const auto above = static_cast<double>(period - 1);
  const double below = count - above - 1;
  if (below < above) return 0;
  constexpr double kRounding = 1e-12;
  const double ratio = (between / above) / (std::max(total - between, kRounding * total) / below);
  const double root = std::cbrt(ratio);
  const double a = 2 / (9 * above);
  const double b = 2 / (9 * below);
  return ((1 - b) * root - (1 - a)) / std::sqrt(a + b * root * root);
}

}  // namespace

int find_period(std::span<const double> values, std::size_t longest) {
  constexpr double kClearEvidence = 4.5;
  constexpr double kGrossLimit = 6;
  if (values.size() < 3) return 1;
  // The F test needs independent noise, so the first autocorrelation is filtered out.
  const double rho = std::max(autocorrelations(values, 1)[1], 0.0);
  std::vector<double> centred(values.size() - 1);
  for (std::size_t t = 0; t < centred.size(); ++t) centred[t] = values[t + 1] - rho * values[t];
  centred = winsorised(centred, kGrossLimit);
  const double mean = mean_of(centred);
  std::vector<double> present(centred.size());
  double total = 0;
  double count = 0;
  for (std::size_t t = 0; t < centred.size(); ++t) {
    count += present[t] = std::isnan(centred[t]) ? 0 : 1;
    centred[t] = std::isnan(centred[t]) ? 0 : centred[t] - mean;
    total += square(centred[t]);
  }
  int best = 1;
  double to_beat = kClearEvidence;
  // A clear cycle also shows in the autocorrelation at its length, which is far cheaper to test.
  const auto correlation = autocorrelations(centred, longest);
  for (std::size_t period = 2; total > 0 && period <= longest; ++period) {
    if (correlation[period] * std::sqrt(count) < 1) continue;
    const double evidence = periodic_evidence(centred, present, period, total, count);
    if (evidence <= to_beat) continue;
    best = static_cast<int>(period);
    to_beat = evidence;
  }
  return best;
}

std::vector<double> median_profile(std::span<const double> values, std::size_t period) {
  std::vector<double> profile(values.size());
  std::vector<double> at_phase;
  for (std::size_t phase = 0; phase < period; ++phase) {
    at_phase.clear();
    for (std::size_t t = phase; t < values.size(); t += period) at_phase.push_back(values[t]);
    const double median = median_of(count_present(at_phase) > 0 ? at_phase : values);
    for (std::size_t t = phase; t < values.size(); t += period) profile[t] = median;
  }
  return profile;
}

bool profile_helps(std::span<const double> values, std::size_t period, std::size_t rival) {
  constexpr double kClearlyLess = 0.6;
  const auto variance_left = [&](std::size_t length) {
    auto rest = median_profile(values, length);
    for (std::size_t t = 0; t < rest.size(); ++t) rest[t] = values[t] - rest[t];
    return variance_of(rest) / static_cast<double>(values.size() - length);
  };
  return variance_left(period) < kClearlyLess * variance_left(std::max<std::size_t>(rival, 1));
}

}  // namespace outlierd
