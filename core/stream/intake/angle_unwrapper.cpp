#include "core/stream/intake/angle_unwrapper.hpp"

#include <cmath>

namespace outlierd {

double AngleUnwrapper::unwound(double angle, double period) {
  constexpr std::uint32_t kLongestAway = 256;
  if (std::isnan(angle)) return angle;
  angle = wrapped(angle, period);
  if (std::isnan(last_)) return last_ = angle;
  const auto nearest_to = [&](double other) {
    return angle + period * std::round((other - angle) / period);
  };
  const auto is_leap_from = [&](double other) {
    return !(4 * std::abs(nearest_to(other) - other) <= period);
  };
  if (++since_leap_ > kLongestAway) before_leap_ = kMissing;
  double from = last_;
  if (is_leap_from(last_)) {
    const bool returns = !is_leap_from(before_leap_);
    if (returns) from = before_leap_;
    before_leap_ = returns ? kMissing : last_;
    since_leap_ = 0;
  }
  return last_ = nearest_to(from);
}

double AngleUnwrapper::near(double angle, double other, double period) const {
  if (std::isnan(other)) other = last_;
  return std::isnan(other) ? angle : angle + period * std::round((other - angle) / period);
}

double wrapped(double angle, double period) {
  if (period == 0) return angle;
  const double rest = std::fmod(angle, period);
  return rest < 0 ? rest + period : rest;
}

}  // namespace outlierd
