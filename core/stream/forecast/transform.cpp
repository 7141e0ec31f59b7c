#include "core/stream/forecast/transform.hpp"

#include <limits>
#include <vector>

#include "core/numeric/statistics.hpp"

namespace outlierd {

Transform::Transform(Kind kind, std::span<const double> values) : kind_(kind) {
  constexpr double kKneeShare = 0.1;
  constexpr double kSmallestUnit = 1e-290;
  constexpr double kLargestUnit = 1e290;
  double least_positive = std::numeric_limits<double>::infinity();
  for (const double value : values) {
    if (value > kSmallestUnit) least_positive = std::min(least_positive, value);
  }
  knee_ = std::isinf(least_positive) ? 1 : kKneeShare * least_positive;
  auto bent = present_values(values);
  for (double& value : bent) value = std::clamp(bend(value), -kLargestUnit, kLargestUnit);
  origin_ = median_of(bent);
  double unit = mad_scale(bent);
  if (unit == 0) {
    for (const double value : bent) unit = std::max(unit, std::abs(value - origin_));
  }
  constexpr double kShareOfAConstant = 1e-6;
  if (unit == 0) unit = origin_ != 0 ? kShareOfAConstant * std::abs(origin_) : 1;
  per_unit_ = 1 / std::max(unit, kSmallestUnit);
}

double Transform::backward(double working) const {
  double value = origin_ + working / per_unit_;
  if (kind_ == Kind::kSquareRoot) value *= std::abs(value);
  if (kind_ == Kind::kLog) {
    value = value >= std::log(knee_) ? std::exp(value) : knee_ * (value - std::log(knee_) + 1);
  }
  return std::clamp(value, -kLargestValue, kLargestValue);
}

}  // namespace outlierd
