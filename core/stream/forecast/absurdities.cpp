#include "core/stream/forecast/absurdities.hpp"

#include <algorithm>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr double kTimesUsual = 1e6;
constexpr std::uint32_t kLongestRun = 48;

}  // namespace

void Absurdities::learn_from(std::span<const double> values) {
  auto sizes = present_values(values);
  if (sizes.empty()) return;
  for (double& size : sizes) size = std::abs(size);
  if (limit_ > 0) {
    limit_ = kTimesUsual * std::ranges::max(sizes);
    return;
  }
  // Until there is a limit, the largest few may be absurd themselves.
  const auto large = sizes.end() - 1 - std::ssize(sizes) / 4;
  std::ranges::nth_element(sizes, large);
  limit_ = kTimesUsual * *large;
}

bool Absurdities::take(double value) {
  run_ = is_absurd(value) ? run_ + 1 : 0;
  if (run_ > kLongestRun) limit_ = kTimesUsual * std::abs(value);
  return is_absurd(value);
}

}  // namespace outlierd
