#include "core/stream/forecast/references/peer_regression.hpp"

namespace outlierd {

// Where the peers are at work, the series is in proportion to them. So an intercept is believed
// only as far as they are not.
double PeerRegression::Bin::excess_at(double middle, double size) const {
  if (!(weight > 0 && size > 0)) return 0;
  const double busy = std::abs(x) / (weight * size);
  const double ones = weight * (1 + 4 * busy * busy) + 1;
  const double squares = xx + xx / weight + 1e-4 * size * size;
  const double determinant = ones * squares - x * x;
  const double excess = (squares * y - x * xy + (ones * xy - x * y) * middle) / determinant;
  return determinant > 0 && std::isfinite(excess) ? excess : 0;
}

void PeerRegression::Bin::learn(double middle, double excess, double share, double memory) {
  const double kept = 1 - share / memory;
  weight = kept * weight + share;
  x = kept * x + share * middle;
  y = kept * y + share * excess;
  xx = kept * xx + share * middle * middle;
  xy = kept * xy + share * middle * excess;
}

double PeerRegression::fit_at(const Phase& phase, double middle) const {
  const double here = bins_[phase.bin].excess_at(middle, size_);
  if (phase.onward == 0) return middle + here;
  return middle + std::lerp(here, bins_[phase.next()].excess_at(middle, size_), phase.onward);
}

void PeerRegression::learn(const Phase& phase, const Step& step, double middle, double value,
                           double trust) {
  // However short the step, a bin remembers so many days.
  constexpr double kFewestDays = 4;
  count_ = std::min(count_ + 1, memory_for(step));
  size_ += trust * (std::abs(middle) - size_) / count_;
  const double bins = step.length < kDay ? Phase::kBins : kDaysInWeek;
  const double memory = std::max(memory_for(step) / bins, kFewestDays * points_in_hour(step));
  bins_[phase.bin].learn(middle, value - middle, trust * (1 - phase.onward), memory);
  if (phase.onward > 0)
    bins_[phase.next()].learn(middle, value - middle, trust * phase.onward, memory);
}

}  // namespace outlierd
