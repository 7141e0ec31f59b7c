#include "core/stream/judge/excursions.hpp"

#include <cmath>

namespace outlierd {
namespace {

using tuning::kLevelSpan;

// The mean moves too slowly to be worth a look at every point.
constexpr std::uint32_t kStride = 4;

}  // namespace

double Excursions::least(const Bar& bar) const {
  return std::max(jitter_ / std::sqrt(2 * kLevelSpan), bar.least / 4);
}

double Excursions::threshold(Micros local, const Bar& bar) const {
  // A level that wanders has shown few independent values, so its range is in doubt.
  const auto count = static_cast<double>(count_);
  const double usual = std::max(yardstick_.mean(), least(bar));
  const double independent = std::min(count, 2 * tuning::kLongRun) / kLevelSpan *
                             std::min(0.3 * square(jitter_ / usual), 1.0);
  const double doubt = std::min(1 + square(10 / independent), 1.5 * (1 + 300 / count));
  // One that is as steady as the mean of independent values has no tail to allow for.
  const double steadiness = std::clamp(0.52 * usual / least(bar), 0.88, 1.0);
  return std::max(tuning::kLevelThreshold * steadiness * doubt * bar.strictness *
                      bar.level_margin() * bar.noise_growth /
                      yardstick_.ratio(1, 1, local, least(bar), bar),
                  tuning::kLeastShareOfSwing * bar.swing);
}

std::optional<Alarm> Excursions::observe(const Forecast& forecast, double level, const Bar& bar) {
  constexpr double kLargestInJitters = 4;
  if (count_ == 0) mean_ = centre_ = forecast.level;
  const auto count = static_cast<double>(++count_);
  if (!std::isnan(level)) {
    const double most = kLargestInJitters * std::max(jitter_, bar.least);
    const double step = count < kLevelSpan ? level - mean_ : std::clamp(level - mean_, -most, most);
    jitter_ += (std::abs(step) - jitter_) / std::min(count, tuning::kLongRun);
    mean_ += step / std::min(count, kLevelSpan);
  }
  if (count <= kLevelSpan) centre_ = mean_;
  if (count_ % kStride != 0 || count <= kLevelSpan) return std::nullopt;

  const double away = mean_ - centre_;
  const double size = std::abs(away);
  const double limit = threshold_.for_size(bar.knows_the_day ? size : 0,
                                           [&] { return threshold(forecast.local, bar); });
  const double strength = size / limit;
  points_away_ = strength > (points_away_ > 0 ? 0.5 : 1) ? points_away_ + kStride : 0;
  const double usual = std::max(yardstick_.mean(), least(bar));
  const double lesson = std::min(size, tuning::kLargestLesson * limit);
  if (!bar.is_displaced) yardstick_.note(lesson, lesson, forecast.local, least(bar));
  centre_ += std::clamp(away, -limit, limit) * kStride / std::min(count, tuning::kCentreSpan);
  is_told_ = points_away_ > 0 && (is_told_ || !bar.knows_the_day);
  if (points_away_ > 8 * kLevelSpan) {
    settle_at(mean_);
    return std::nullopt;
  }
  if (strength <= 1 || is_told_) return std::nullopt;
  if ((old_centre_ - centre_) / away > 0.7) {
    // The way back from a shift that has been told.
    old_centre_ = kMissing;
    is_told_ = true;
    return std::nullopt;
  }
  return Alarm{.basis = Basis::kLevel,
               .first_slot = forecast.slot - static_cast<std::int64_t>(4 * kLevelSpan),
               .size = away,
               .statistic = away / (kDeviationInMeans * usual),
               .score = bar.score(strength),
               .usual = usual};
}

void Excursions::settle_at(double level) {
  old_centre_ = centre_;
  centre_ = mean_ = level;
  points_away_ = 0;
}

void Excursions::rescale(double factor) {
  yardstick_.rescale(factor);
  jitter_ *= factor;
}

}  // namespace outlierd
