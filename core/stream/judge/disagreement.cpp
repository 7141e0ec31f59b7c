#include "core/stream/judge/disagreement.hpp"

#include <cmath>

#include "core/stream/judge/score.hpp"

namespace outlierd {
namespace {

constexpr double kMemory = 2000;
constexpr double kPointsToKnow = 24;
// For each span, at the default budget: the limit in usual sizes of the mean, and the least such
// size that is believed. A single point is mostly left to the judge's own statistics.
constexpr std::array kLimits{14.0, 7.0, 5.2, 4.8};
constexpr std::array kLeastUsual{0.8, 0.5, 0.35, 0.25};

// Peers each have a life of their own, where a cause leaves little but the noise of its sensor.
double threshold_against(const Forecast& forecast, double threshold) {
  constexpr double kShareForDrivers = 0.7;
  return threshold *
         (forecast.comparison.with == Comparison::With::kDrivers ? kShareForDrivers : 1);
}

// The forecast has followed a departure, and is surprised by its course or its end. It must know of
// that, and nobody else.
void excuse_own_alarm(const Forecast& forecast, bool is_course, std::optional<Alarm>& own) {
  if (own && own->kind() <= Alarm::Kind::kLevel)
    own->is_habit |= is_course || forecast.remainder / own->size < 0.5;
  if (own && own->kind() == Alarm::Kind::kMissed) own.reset();
}

}  // namespace

double Disagreement::limit(std::size_t which, bool is_up, double threshold) const {
  // Few means of a long span say little of its usual size.
  const double youth = 1 + 4 * kSpans[which] / (count_ + kSpans[which]);
  return kLimits[which] * std::max(usual_[which], kLeastUsual[which]) * youth *
         (1 + tails_[which][is_up ? 1 : 0]) * std::sqrt(threshold / kDefaultThreshold);
}

double Disagreement::band(const Forecast& forecast, bool is_up, double threshold) const {
  return limit(0, is_up, threshold_against(forecast, threshold)) * forecast.noise;
}

bool Disagreement::follow(double off, double level) {
  constexpr double kBack = 0.3;
  constexpr double kPlain = 8;
  constexpr double kVisible = 3;
  constexpr double kSpan = 8;
  // In weak light, a loss of the same share could not be seen.
  const double foreseen =
      std::copysign(std::min(std::abs(share_ * level), std::abs(shift_)), shift_);
  if (std::abs(foreseen) < std::min(kVisible, std::abs(shift_) / 2) && off / shift_ < 1)
    return true;
  if (off / foreseen >= kBack) {
    calm_points_ = 0;
    shift_ += (off - foreseen) / kSpan;
    if (std::abs(level) > std::abs(off) / 2) share_ += (off / level - share_) / kSpan;
  } else {
    ++calm_points_;
  }
  if (calm_points_ < (std::abs(shift_) > kPlain ? 3 : 6) && std::abs(shift_) > 1) return true;
  // What the longer means still hold is of the departure that is over.
  means_ = {};
  shift_ = 0;
  return false;
}

Disagreement::Strongest Disagreement::take(double off, double threshold) {
  Strongest strongest;
  for (std::size_t i = 0; i < kSpans.size(); ++i) {
    const double most = limit(i, off > 0, threshold);
    // One wild point must not move a long mean.
    means_[i] +=
        ((i == 0 ? off : std::clamp(off, -2 * most, 2 * most)) - means_[i]) * (2 / (kSpans[i] + 1));
    // A mean stays up for a while after the series has come back.
    if (std::abs(means_[i]) <= most || off / means_[i] <= 0.5) continue;
    if (strongest.strength == 0) strongest.which = i;
    strongest.strength = std::max(strongest.strength, std::abs(means_[i]) / most);
  }
  return count_ >= kPointsToKnow ? strongest : Strongest{};
}

void Disagreement::learn() {
  constexpr double kFading = 1 - 1 / 3000.0;
  count_ = std::min(count_ + 1, kMemory);
  for (std::size_t i = 0; i < kSpans.size(); ++i) {
    const double size = std::abs(means_[i]);
    const double most = count_ > kPointsToKnow ? 4 * std::max(usual_[i], 0.1) : size;
    usual_[i] += (std::min(size, most) - usual_[i]) / count_;
    for (double& tail : tails_[i]) tail *= kFading;
  }
}

Alarm Disagreement::alarm_for(const Strongest& strongest, const Forecast& forecast, double noise,
                              double threshold) const {
  const auto [which, strength] = strongest;
  const bool is_sudden = which == 0 && forecast.error / forecast.remainder > 0.3;
  const double size = is_sudden ? forecast.remainder : means_[which] * noise;
  const double reach = is_sudden ? 1 : std::max(2 * kSpans[which], 12.0);
  return {.basis = is_sudden ? Basis::kLeap : Basis::kLevel,
          .first_slot = forecast.slot - static_cast<std::int64_t>(reach),
          .size = size,
          .statistic = means_[which] / (kDeviationInMeans * std::max(usual_[which], 0.1)),
          .score = std::min(threshold * strength, kLargestScore),
          .usual = noise,
          .is_gross = true,
          .normal = forecast.working - forecast.remainder,
          .band = std::abs(size) / strength};
}

void Disagreement::assess(const Forecast& forecast, double least, double threshold,
                          Judgement& judgement) {
  constexpr double kWidening = 0.4;
  const double noise = std::max(forecast.noise * forecast.spread, least);
  const double off = forecast.remainder / noise;
  if (!std::isfinite(off)) return;
  const double level = (forecast.working - forecast.remainder - forecast.zero) / noise;
  const bool has_grown =
      shift_ != 0 && off / shift_ > 2 && std::abs(off) > 2 * std::abs(share_ * level);
  const bool is_under_way = shift_ != 0 && follow(off, level);
  excuse_own_alarm(forecast, is_under_way && !has_grown, judgement.alarm);
  const Strongest strongest = take(off, threshold_against(forecast, threshold));
  if (strongest.strength == 0 && !is_under_way) return learn();
  if (is_under_way && calm_points_ == 0) judgement.displacement = forecast.remainder;
  judgement.disagrees_still = is_under_way && (!judgement.alarm || judgement.alarm->is_habit);
  if (strongest.strength == 0) return;
  const Alarm alarm = alarm_for(strongest, forecast, noise, threshold);
  if (is_under_way && off / shift_ > 0 && !has_grown) {
    if (!judgement.alarm) judgement.course = alarm;
    return;
  }
  // An alarm that barely passes its limit may be a heavy tail. A stop never is.
  double& tail = tails_[strongest.which][off > 0 ? 1 : 0];
  if (strongest.strength < 2 && forecast.value != 0) tail = std::min(tail + kWidening, 1.0);
  shift_ = means_[strongest.which];
  share_ = std::abs(level) > std::abs(off) / 2 ? off / level : 1;
  calm_points_ = 0;
  judgement.alarm = alarm;
  judgement.disagrees_still = false;
  judgement.course.reset();
}

}  // namespace outlierd
