#include "core/numeric/statistics.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/pair.hpp"

namespace outlierd {
namespace {

constexpr double kMadToSigma = 1.4826;

double median_in_place(std::vector<double>& values) {
  if (values.empty()) return 0;
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  if (values.size() % 2 == 1) return *middle;
  return 0.5 * *middle + 0.5 * *std::max_element(values.begin(), middle);
}

}  // namespace

std::vector<double> present_values(std::span<const double> values) {
  std::vector<double> present(values.begin(), values.end());
  std::erase_if(present, [](double x) { return std::isnan(x); });
  return present;
}

std::size_t count_present(std::span<const double> values) {
  std::size_t count = 0;
  for (const double x : values) count += std::isnan(x) ? 0 : 1;
  return count;
}

double mean_of(std::span<const double> values) {
  double sum = 0;
  double count = 0;
  for (const double x : values) {
    if (std::isnan(x)) continue;
    sum += x;
    ++count;
  }
  return count > 0 ? sum / count : 0;
}

double median_of(std::span<const double> values) {
  auto present = present_values(values);
  return median_in_place(present);
}

double variance_of(std::span<const double> values) {
  const double mean = mean_of(values);
  double sum = 0;
  double count = 0;
  for (const double x : values) {
    if (std::isnan(x)) continue;
    sum += square(x - mean);
    ++count;
  }
  return count > 0 ? sum / count : 0;
}

double mad_scale(std::span<const double> values) {
  auto present = present_values(values);
  const double centre = median_in_place(present);
  for (double& x : present) x = std::abs(x - centre);
  return kMadToSigma * median_in_place(present);
}

double trimmed_scale(std::span<const double> values, double share) {
  auto squares = present_values(values);
  if (squares.empty()) return 0;
  for (double& x : squares) x *= x;
  const auto dropped = static_cast<std::ptrdiff_t>(share * static_cast<double>(squares.size()));
  std::nth_element(squares.begin(), squares.end() - dropped - 1, squares.end());
  squares.erase(squares.end() - dropped, squares.end());
  return std::sqrt(mean_of(squares));
}

double resolution_of(std::span<const double> values) {
  auto present = present_values(values);
  std::ranges::sort(present);
  double smallest = 0;
  for (std::size_t i = 1; i < present.size(); ++i) {
    const double gap = present[i] - present[i - 1];
    if (gap > 0 && (smallest == 0 || gap < smallest)) smallest = gap;
  }
  return smallest;
}

std::vector<double> autocorrelations(std::span<const double> values, std::size_t max_lag) {
  constexpr std::size_t kLagsAtOnce = 4;
  const double mean = mean_of(values);
  const std::size_t n = values.size();
  std::vector<double> centred(n + max_lag + kLagsAtOnce, 0.0);
  for (std::size_t t = 0; t < n; ++t) centred[t] = std::isnan(values[t]) ? 0 : values[t] - mean;
  // A few lags at once: their sums stay in registers, and each keeps its order.
  std::vector<double> sums;
  sums.reserve(max_lag + kLagsAtOnce);
  for (std::size_t first = 0; first <= max_lag; first += kLagsAtOnce) {
    Pair near{};
    Pair far{};
    for (std::size_t t = 0; t < n; ++t) {
      const double* later = &centred[t + first];
      near += centred[t] * Pair{later[0], later[1]};
      far += centred[t] * Pair{later[2], later[3]};
    }
    sums.insert(sums.end(), {near[0], near[1], far[0], far[1]});
  }
  sums.resize(max_lag + 1);
  const double total = sums[0];
  for (double& sum : sums) sum = total > 0 ? sum / total : 0;
  sums[0] = 1;
  return sums;
}

std::vector<double> differenced(std::span<const double> values, std::size_t lag) {
  std::vector<double> changes(values.size() > lag ? values.size() - lag : 0);
  for (std::size_t t = 0; t < changes.size(); ++t) changes[t] = values[t + lag] - values[t];
  return changes;
}

std::vector<double> winsorised(std::span<const double> values, double limit) {
  std::vector<double> pulled(values.begin(), values.end());
  const double centre = median_of(values);
  const double reach = limit * mad_scale(values);
  if (reach == 0) return pulled;
  for (double& x : pulled) {
    if (!std::isnan(x)) x = std::clamp(x, centre - reach, centre + reach);
  }
  return pulled;
}

}  // namespace outlierd
