#include "core/stream/forecast/references/own_pattern.hpp"

namespace outlierd {

double OwnPattern::usual_at(const Phase& phase) const {
  const Bin& here = bins_[index(phase, phase.bin)];
  const Bin& next = bins_[index(phase, phase.next())];
  if (here.weight == 0) return last_;
  return here.mean + (next.weight > 0 ? phase.onward * (next.mean - here.mean) : 0);
}

double OwnPattern::stand_in_for(double usual) const {
  // What the series was off by at work says nothing of its hours of rest.
  return std::abs(usual) < 0.1 * std::abs(off_) ? usual : usual + off_;
}

void OwnPattern::learn(const Phase& phase, const Step& step, double value, double trust) {
  constexpr double kCyclesRemembered = 12;
  const double error = std::isnan(last_) ? 0 : value - usual_at(phase);
  const double most = kCyclesRemembered * std::max(points_in_hour(step), 1.0);
  const auto teach = [&](std::size_t bin, double share) {
    Bin& each = bins_[index(phase, bin)];
    if (share == 0) return;
    const bool is_new = each.weight == 0;
    each.weight = std::min(each.weight + share, most);
    each.mean = is_new ? value : each.mean + error * share / each.weight;
  };
  teach(phase.bin, trust * (1 - phase.onward));
  teach(phase.next(), trust * phase.onward);
  if (trust > 0.5 || std::isnan(last_)) last_ = value;
  off_ += trust * (value - usual_at(phase) - off_);
}

}  // namespace outlierd
