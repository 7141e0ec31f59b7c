#include "core/stream/intake/counter_increase.hpp"

#include <cmath>

namespace outlierd {

double CounterIncrease::Reading::rate_to(double later) const {
  const double rate = (later - total) / age;
  return rate >= 0 && std::isfinite(rate) ? rate : kMissing;
}

double CounterIncrease::increase_to(double total, double steps) {
  // A total that stays where it fell to for longer has been reset, and is idle.
  constexpr std::uint32_t kMostDoubtful = 12;
  last_.age += steps;
  before_fall_.age += steps;
  if (std::isnan(total)) return kMissing;
  double rate = last_.rate_to(total);
  const double resumed = before_fall_.rate_to(total);
  const bool has_fallen = total < last_.total;
  if (has_fallen && std::isnan(before_fall_.total)) {
    before_fall_ = last_;
    doubtful_ = 0;
  }
  last_ = {total, 0};
  if (has_fallen) return kMissing;
  if (!std::isnan(before_fall_.total)) {
    if (rate == 0 && ++doubtful_ <= kMostDoubtful) return kMissing;
    if (std::abs(resumed - usual_) < std::abs(rate - usual_)) rate = resumed;
    if (rate != 0) before_fall_ = {};
  }
  if (!std::isnan(rate)) usual_ = rate;
  return rate;
}

}  // namespace outlierd
