#include "core/stream/judge/score.hpp"

#include <cmath>
#include <numeric>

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

double Weights::sum(std::size_t variant, Statistic statistic, const Features& features) const {
  const auto sum_of = [&](const Features& row) {
    return std::transform_reduce(row.begin(), row.end(), features.begin(), 0.0F);
  };
  const bool is_slow = features[static_cast<std::size_t>(Feature::kSlow)] > 0;
  return std::max<double>(sum_of(variants[variant][static_cast<std::size_t>(statistic)]) +
                              (is_slow ? sum_of(variants[variant].back()) : 0),
                          kLeastSum);
}

Predictors predictors_for(const Reading& reading, const Norms& norms,
                          const Surroundings& surroundings) {
  using enum Feature;
  constexpr double kFar = 1e3;
  const Forecast& forecast = surroundings.forecast;
  const Spread& spread = surroundings.spread;
  const bool is_up = reading.value > 0;
  const double size = std::abs(reading.value);
  const double mean = std::max(norms.mean(), reading.least);
  // Months and years cannot wait for as many points, and their budget asks for less.
  const double young = surroundings.hours_in_step > 24 * 7 ? 6 : 32;
  const double youth = young / (young + norms.count());
  const Norms::Peaks peaks = norms.peaks(is_up, forecast.local);
  const double peak = std::max(peaks.usual, std::lerp(2, kGaussianPeak, std::sqrt(youth)) * mean);
  Predictors predictors{size / mean};
  const auto set = [&](Feature feature, double value) {
    predictors.features[static_cast<std::size_t>(feature)] = static_cast<float>(value);
  };
  set(kConstant, 1);
  set(kSlow, surroundings.is_slow ? 1 : 0);
  set(kUsualPeak, log_within(peak / (kGaussianPeak * mean), 0.5, kFar));
  const Norms::Peaks other = norms.peaks(!is_up, forecast.local);
  const double tail = std::max({peaks.usual, peaks.often, other.usual, other.often}) / mean;
  const float heavy = within((tail - kGaussianTail) / 1.5, 0, 1);
  set(kHeavyTail, log_within(peak / (kGaussianPeak * mean), 1.1, 2) - std::log(1.1F));
  set(kOtherPeak, log_within(other.usual / peak, 0.5, kFar));
  set(kOften, log_within(peaks.often / peak, 1, kFar));
  set(kLately, log_within(peaks.lately / peak, 1, kFar));
  set(kFaults, std::log1p(peaks.faults));
  set(kRecord, log_within(2 * peaks.record / size, 1, 3));
  set(kYouth, youth);
  set(kInexperience, 1 / (1 + norms.count() / (30 * young)));
  set(kRise, is_up ? 1 : 0);
  if (peaks.at_this_time > 0 && !surroundings.is_slow)
    set(kTimeOfDay, log_within(peaks.at_this_time / peak, 0.2, kFar));
  // A morning is steep at a span of hours, and hardly shows at one of seconds.
  const double hours = reading.span * surroundings.hours_in_step;
  if (peaks.at_this_time == 0 && !surroundings.is_slow) set(kUnseenTime, hours / (hours + 0.05));
  if (reading.is_ratio) return predictors;

  const double noise = reading.is_of_level() ? surroundings.usual_error : mean;
  const double swing = log_within(spread.swing() / noise, 1, kFar);
  set(kSwing, swing);
  set(kWander, log_within(4 * surroundings.long_departure / surroundings.usual_error, 1, 400));
  set(kNotPlainNoise, std::max(heavy, within(swing - 0.4, 0, 1)));
  const double zero = spread.floor_at(forecast.zero);
  set(kSmallInLevel,
      within(1 / (1 + std::abs(reading.size / (0.2 * (spread.mean() - zero)))), 0, 1));
  if (reading.is_of_level()) {
    const double off = surroundings.off_long_mean;
    set(kReturn,
        within((std::abs(off - reading.size) - std::abs(off)) / std::abs(reading.size), 0, 1));
    set(kSmoothness, log_within(mean / noise, 0.1, 30));
    set(kNoiseOfLate, log_within(surroundings.error_of_late / noise, 1.1, 1e30) - std::log(1.1F));
  }
  set(kNoiseAtLevel, log_within(1 / forecast.weight_at_forecast, 1, 10));
  set(kShareLost, is_up ? 0 : within(-reading.size / (reading.normal - zero), 0, 1));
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
