#include "core/stream/judge/errors.hpp"

#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr double kLocalSpan = 24;
constexpr double kRecentSpan = 100;

double size_of(const Forecast& forecast) {
  return std::abs(forecast.weighted_error());
}

// Far below the forecast, on a scale on which that is a long way.
bool is_near_zero(const Forecast& forecast) {
  return forecast.error < 0 && forecast.weight > 1.5 * forecast.weight_at_forecast;
}

}  // namespace

double Errors::believed(const Forecast& forecast, const Bar& bar) const {
  const double most = 4 * yardstick_.mean();
  if (most == 0 || !bar.knows_the_day) return forecast.sigma;
  return std::min(forecast.sigma,
                  std::max(most, own_rounding_at(forecast.working - forecast.error)));
}

double Errors::least(const Bar& bar) const {
  return std::max({0.9 * local_, 0.5 * sigma_, bar.least});
}

double Errors::threshold(const Bar& bar) const {
  constexpr double kLargestAllowance = 6;
  const double for_tail =
      std::min(std::pow(yardstick_.heaviness(bar),
                        bar.is_slow ? tuning::kSlowHeavinessPower : tuning::kHeavinessPower),
               kLargestAllowance);
  // Errors are independent, so each point tells as much as two departures do.
  return tuning::kErrorThreshold * for_tail * bar.margin(2 * yardstick_.count()) *
         (bar.is_slow ? tuning::kSlowErrorMargin : 1);
}

double Errors::band(Micros local, const Bar& bar) const {
  return std::max(
      threshold(bar) * bar.noise_growth / yardstick_.ratio(1, 1, local, least(bar), bar),
      tuning::kLeastShareOfSwing * bar.swing);
}

std::optional<Alarm> Errors::assess(const Forecast& forecast, const Bar& bar) const {
  constexpr double kGross = 1.5;
  // A quiet hour makes a fall count for more, but not a rise: idle series come to life all the
  // time.
  double size = size_of(forecast);
  if (forecast.error > 0) size /= std::max(forecast.weight, 1.0);
  if (is_near_zero(forecast)) size = std::hypot(size, falling_);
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

Alarm Errors::of_opening(const Forecast& forecast, const Bar& bar) const {
  const double usual = std::max(yardstick_.mean(), least(bar));
  return {.basis = Basis::kOpening,
          .first_slot = forecast.slot,
          .size = forecast.error,
          .statistic = forecast.weighted_error() / (kDeviationInMeans * usual),
          .score = bar.score(std::max(size_of(forecast) / band(forecast.local, bar), 1.0)),
          .usual = kMissing,
          .is_gross = true};
}

bool Errors::is_busy_noise(const Forecast& forecast) const {
  return yardstick_.peak() < 1.1 * Yardstick::kGaussianPeak * yardstick_.mean() &&
         forecast.error > 0 && forecast.weight_at_forecast < 0.8 &&
         size_of(forecast) < 1.4 * yardstick_.peak();
}

std::optional<Alarm> Errors::learn(const Forecast& forecast, const Bar& bar, bool is_event) {
  constexpr double kLargestInMeans = 4;
  sigma_ = believed(forecast, bar);
  const double count = yardstick_.count() + 1;
  const double size = size_of(forecast);
  falling_ = is_near_zero(forecast) && !is_event ? std::hypot(size, 0.9 * falling_) : 0;
  const double usual = yardstick_.mean();
  // An error about the threshold is the noise's tail. One far beyond is a fault, and teaches
  // nothing.
  double lesson = size;
  if (size > kLargestInMeans * usual * bar.strictness) {
    // By the noise alone, or each lesson would raise the bound on the next.
    const double limit =
        threshold(bar) * yardstick_.usual_peak(std::max(0.5 * sigma_, bar.least), bar);
    lesson = size > tuning::kFaultyError * limit ? usual : std::min(size, limit);
  }
  const double as_noise = is_event && count > kLocalSpan
                              ? std::min(lesson, std::max(yardstick_.peak(), bar.least))
                              : lesson;
  if (!bar.is_displaced) yardstick_.note(as_noise, lesson, forecast.local, bar.least);
  const auto follow = [&](double& mean, double span) {
    mean += (std::min(size, kLargestInMeans *
                                std::max({mean, bar.least, count < kLocalSpan ? size : 0})) -
             mean) /
            std::min(count, span);
  };
  follow(local_, kLocalSpan);
  follow(recent_, kRecentSpan);
  return forecast.slot % 4 == 0 && !bar.is_displaced ? assess_size(forecast, bar) : std::nullopt;
}

std::optional<Alarm> Errors::assess_size(const Forecast& forecast, const Bar& bar) {
  // The mean change that Gaussian noise shows.
  constexpr double kLeastChange = 0.09;
  // Less noise is seldom an incident.
  constexpr double kMarginForLess = 1.3;
  const double usual = std::max(yardstick_.mean(), bar.least);
  const double now = std::max(local_, bar.least / 4);
  const double change = std::abs(std::log(now / usual));
  const double limit = change_threshold_.for_size(change, [&] {
    return tuning::kNoiseThreshold * bar.margin(yardstick_.count()) * yardstick_.heaviness(bar) /
           changes_.ratio(1, 1, forecast.local, kLeastChange, bar);
  });
  const double strength = change / limit / (now < usual ? kMarginForLess : 1);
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
