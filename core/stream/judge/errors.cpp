#include "core/stream/judge/errors.hpp"

#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr double kLocalSpan = 24;
constexpr double kRecentSpan = 100;

double size_of(const Forecast& forecast) {
  return std::abs(forecast.error) * forecast.weight / forecast.spread;
}

}  // namespace

double Errors::least(const Bar& bar) const {
  return std::max({0.9 * local_, 0.5 * sigma_, bar.least});
}

double Errors::threshold(Micros local, const Bar& bar) const {
  constexpr double kLargestAllowance = 6;
  const double for_tail =
      std::min(std::pow(yardstick_.heaviness(), tuning::kHeavinessPower), kLargestAllowance);
  return tuning::kErrorThreshold * for_tail * bar.noise_growth * bar.margin(yardstick_.count()) /
         yardstick_.ratio(1, 1, local, least(bar), bar);
}

double Errors::band(Micros local, const Bar& bar) const {
  return std::max(threshold(local, bar), tuning::kLeastShareOfSwing * bar.swing);
}

std::optional<Alarm> Errors::assess(const Forecast& forecast, const Bar& bar) const {
  constexpr double kGross = 1.5;
  // A quiet hour makes a fall count for more, but not a rise: idle series come to life all the
  // time.
  const double size = size_of(forecast) / (forecast.error > 0 ? std::max(forecast.weight, 1.0) : 1);
  const double usual = std::max(yardstick_.mean(), least(bar));
  if (size <= 4 * usual * bar.strictness) return std::nullopt;
  const double strength = size / band(forecast.local, bar);
  if (strength <= 1) return std::nullopt;
  return Alarm{.basis = Basis::kForecast,
               .first_slot = forecast.slot - static_cast<std::int64_t>(tuning::kFastSpan),
               .size = forecast.error,
               .statistic = std::copysign(size / (kDeviationInMeans * usual), forecast.error),
               .score = bar.score(strength),
               .usual = usual / forecast.weight_at_forecast,
               .is_gross = strength > kGross};
}

bool Errors::is_plain_noise(const Forecast& forecast) const {
  constexpr double kNearlyGaussian = 1.2;
  return yardstick_.heaviness() < kNearlyGaussian &&
         std::abs(forecast.error) * forecast.weight_at_forecast <
             tuning::kPlainNoiseInPeaks * yardstick_.peak() * forecast.spread;
}

std::optional<Alarm> Errors::learn(const Forecast& forecast, const Bar& bar, bool is_event) {
  constexpr double kLargestInMeans = 4;
  sigma_ = forecast.sigma;
  const double count = yardstick_.count() + 1;
  double size = size_of(forecast);
  if (size > kLargestInMeans * yardstick_.mean() * bar.strictness)
    size = std::min(size, threshold(forecast.local, bar));
  // Events must not pass for a heavy tail.
  const double as_noise = is_event && count > kLocalSpan
                              ? std::min(size, 1.5 * std::max(yardstick_.peak(), bar.least))
                              : size;
  yardstick_.note(as_noise, size, forecast.local, bar.least);
  const auto follow = [&](double& mean, double span) {
    mean += (std::min(size, kLargestInMeans *
                                std::max({mean, bar.least, count < kLocalSpan ? size : 0})) -
             mean) /
            std::min(count, span);
  };
  follow(local_, kLocalSpan);
  follow(recent_, kRecentSpan);
  return static_cast<std::uint64_t>(count) % 4 == 0 ? assess_size(forecast, bar) : std::nullopt;
}

std::optional<Alarm> Errors::assess_size(const Forecast& forecast, const Bar& bar) {
  // The mean change that Gaussian noise shows.
  constexpr double kLeastChange = 0.09;
  // Less noise is seldom an incident.
  constexpr double kMarginForLess = 1.5;
  const double usual = std::max(yardstick_.mean(), bar.least);
  const double now = std::max(local_, bar.least);
  const double change = std::abs(std::log(now / usual));
  const double strength = change < 2 * kLeastChange
                              ? 0
                              : changes_.ratio(change, change, forecast.local, kLeastChange, bar) /
                                    (tuning::kNoiseThreshold * bar.margin(changes_.count()) *
                                     yardstick_.heaviness() * (now < usual ? kMarginForLess : 1));
  const bool had_changed = std::exchange(has_changed_, strength > (has_changed_ ? 0.4 : 1));
  const double lesson = has_changed_ ? std::min(change, changes_.peak()) : change;
  changes_.note(lesson, lesson, forecast.local, kLeastChange);
  const bool matters =
      Yardstick::kGaussianPeak * std::max(now, usual) > tuning::kLeastShareOfSwing * bar.swing;
  if (!has_changed_ || had_changed || !matters) return std::nullopt;
  return Alarm{.basis = Basis::kNoise,
               .first_slot = forecast.slot - static_cast<std::int64_t>(4 * kLocalSpan),
               .size = kDeviationInMeans * (now - usual),
               .statistic = change / (kDeviationInMeans * kLeastChange),
               .score = bar.score(strength),
               .usual = usual};
}

void Errors::rescale(double factor) {
  yardstick_.rescale(factor);
  local_ *= factor;
  recent_ *= factor;
}

}  // namespace outlierd
