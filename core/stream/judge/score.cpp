#include "core/stream/judge/score.hpp"

#include <cmath>

namespace outlierd {
namespace {

// The usual peak of Gaussian noise on one side, in mean sizes.
constexpr double kGaussianPeak = 3.1;
// What it reaches now and then.
constexpr double kGaussianTail = 4;

float log_within(double ratio, double least, double most) {
  return ratio > least ? std::log(static_cast<float>(std::min(ratio, most)))
                       : std::log(static_cast<float>(least));
}

float within(double value, double least, double most) {
  return static_cast<float>(value > least ? std::min(value, most) : least);
}

}  // namespace

double Weights::sum(Statistic statistic, const Features& features) const {
  const Features& own = rows[static_cast<std::size_t>(statistic)];
  const float slow = features[static_cast<std::size_t>(Feature::kSlow)];
  double total = 0;
  for (std::size_t i = 0; i < kFeatures; ++i)
    total += (own[i] + slow * rows.back()[i]) * features[i];
  return std::max(total, kLeastSum);
}

Predictors predictors_for(const Reading& reading, const References& references,
                          const Surroundings& surroundings) {
  using enum Feature;
  constexpr double kFar = 1e3;
  const Forecast& forecast = surroundings.forecast;
  const Spread& spread = surroundings.spread;
  const bool is_up = reading.value > 0;
  const double size = std::abs(reading.value);
  const double mean = std::max(references.mean(), reading.least);
  // Months and years cannot wait for as many points, and their budget asks for less.
  const double young = surroundings.hours_in_step > 24 * 7 ? 6 : 32;
  const double youth = young / (young + references.count());
  const References::Peaks peaks = references.peaks(is_up, forecast.local);
  const double peak = std::max(peaks.usual, std::lerp(2, kGaussianPeak, std::sqrt(youth)) * mean);
  Predictors predictors{size / mean};
  const auto set = [&](Feature feature, double value) {
    predictors.features[static_cast<std::size_t>(feature)] = static_cast<float>(value);
  };
  set(kConstant, 1);
  set(kSlow, surroundings.is_slow ? 1 : 0);
  set(kUsualPeak, log_within(peak / (kGaussianPeak * mean), 0.5, kFar));
  const References::Peaks other = references.peaks(!is_up, forecast.local);
  const double tail = std::max({peaks.usual, peaks.often, other.usual, other.often}) / mean;
  const float heavy = within((tail - kGaussianTail) / 1.5, 0, 1);
  set(kHeavyTail, log_within(peak / (kGaussianPeak * mean), 1.1, 2) - std::log(1.1F));
  set(kOtherPeak, log_within(other.usual / peak, 0.5, kFar));
  set(kOften, log_within(peaks.often / peak, 1, kFar));
  set(kLately, log_within(peaks.lately / peak, 1, kFar));
  set(kYouth, youth);
  set(kRise, is_up ? 1 : 0);
  if (peaks.at_this_time > 0 && !surroundings.is_slow)
    set(kTimeOfDay, log_within(peaks.at_this_time / peak, 0.2, kFar));
  // A morning is steep at a span of hours, and hardly shows at one of seconds.
  const double hours = reading.span * surroundings.hours_in_step;
  if (peaks.at_this_time == 0 && !surroundings.is_slow) set(kUnseenTime, hours / (hours + 0.05));
  if (reading.is_ratio) return predictors;

  const bool is_of_level = reading.statistic < Statistic::kHighLevel;
  const double noise = is_of_level ? surroundings.usual_error : mean;
  const double swing = log_within(spread.swing() / noise, 1, kFar);
  set(kSwing, swing);
  set(kNotPlainNoise, std::max(heavy, within(swing - 0.4, 0, 1)));
  set(kSmallInLevel,
      within(1 / (1 + std::abs(reading.size / (0.2 * (spread.mean() - forecast.zero)))), 0, 1));
  if (is_of_level) {
    set(kNoiseOfLate, log_within(surroundings.error_of_late / noise, 1.1, 1e30) - std::log(1.1F));
  }
  set(kNoiseAtLevel, log_within(1 / forecast.weight_at_forecast, 1, 10));
  set(kShareLost, is_up ? 0 : within(-reading.size / (reading.normal - forecast.zero), 0, 1));
  set(kBeyondRange,
      within(spread.beyond(reading.normal + reading.size, is_up) / std::abs(reading.size), -1, 1));
  set(kUnforeseen, within(reading.unforeseen, 0, 1));
  return predictors;
}

double threshold_for(double points_for_each_false_alert) {
  return std::log10(3 * points_for_each_false_alert);
}

double score_of(Statistic statistic, const Predictors& predictors, const Weights& weights) {
  return kDefaultThreshold * predictors.size *
         std::exp(-weights.sum(statistic, predictors.features));
}

}  // namespace outlierd
