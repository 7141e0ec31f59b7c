#include "core/stream/judge/resolution.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {

double Resolution::observe(const Forecast& forecast) {
  // A larger step is a change of state, such as a flag's.
  constexpr double kLargestDigit = 0.05;
  // A constant's first change is a surprise only after this many points.
  constexpr float kPointsToTrustAConstant = 64;
  constexpr float kBlipsRemembered = 64;
  constexpr float kPointsRemembered = 2000;
  const double before = std::exchange(last_value_, forecast.value);
  const auto step = static_cast<float>(
      std::abs(forecast.working - std::exchange(last_working_, forecast.working)));
  const float digit_before = digit_;
  if (step > 0 && std::abs(forecast.value - before) < kLargestDigit * std::abs(forecast.value))
    digit_ = digit_ > 0 ? std::min(digit_, step) : step;
  const double of_digit = 0.3 * (count_ < kPointsToTrustAConstant ? digit_ : digit_before);
  // Where zero is the rule: about their root mean square, and more if their sizes vary, as a flag's
  // do not.
  const double of_blips =
      (1.5 * blip_ * std::sqrt(blip_share_) + 0.5 * blip_scatter_) * square(square(zero_share_));

  const bool is_blip = before == 0 && forecast.value > 0;
  count_ = std::min(count_ + 1, kPointsRemembered);
  blip_share_ += ((is_blip ? 1.0F : 0.0F) - blip_share_) / count_;
  zero_share_ += ((forecast.value == 0 ? 1.0F : 0.0F) - zero_share_) / count_;
  if (is_blip) {
    blips_ = std::min(blips_ + 1, kBlipsRemembered);
    // Any of the first few may be an event, so the smallest stands for them.
    if (blips_ < 4) blip_ = blips_ == 1 ? step : std::min(blip_, step);
    const float off = std::min(step, 3 * blip_) - blip_;
    blip_scatter_ += (std::abs(off) - blip_scatter_) / blips_;
    if (blips_ >= 4) blip_ += off / blips_;
  }
  return std::max(of_digit, of_blips);
}

}  // namespace outlierd
