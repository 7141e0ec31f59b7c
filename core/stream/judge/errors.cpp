#include "core/stream/judge/errors.hpp"

#include <cmath>

namespace outlierd {
namespace {

constexpr double kLatelySpan = 24;
constexpr double kUsualSpan = 2000;

std::size_t hour_of(Micros local) {
  return floor_modulo(floor_divide(local, kHour), 24);
}

}  // namespace

Reading Errors::newest(const Forecast& forecast, double least) {
  return {.value = forecast.weighted_error(),
          .least = least,
          .size = forecast.error,
          .normal = forecast.working - forecast.error};
}

Reading Errors::mean_with(const Forecast& forecast, double least) {
  constexpr double kSpan = 3;
  Reading reading = newest(forecast, least / 2);
  mean_ += (reading.value - mean_) / kSpan;
  reading.may_alarm = reading.value / mean_ > 0.5;
  reading.statistic = Statistic::kErrorMean;
  if (!forecast.is_leap()) reading.basis = Basis::kRun;
  reading.usual = usual_ / forecast.weight_at_forecast;
  reading.value = mean_;
  reading.span = kSpan;
  return reading;
}

void Errors::read_size(const Forecast& forecast, double least, Readings& readings) const {
  // The mean size of the logarithm below, in Gaussian noise.
  constexpr double kLeastChange = 0.09;
  const double normal = forecast.working - forecast.error;
  if (forecast.slot % 4 != 0) return;
  const double usual = std::max(usual_, least / 4);
  const double now = std::max(lately_, least / 4);
  readings.add({.statistic = Statistic::kNoise,
                .basis = Basis::kNoise,
                .value = std::log(now / usual),
                .least = kLeastChange,
                .span = kLatelySpan,
                .size = kDeviationInMeans * (now - usual),
                .normal = normal,
                .usual = usual,
                .is_ratio = true});
}

void Errors::learn(const Forecast& forecast, double resolution, bool is_event) {
  const double size = std::abs(forecast.weighted_error());
  const double most = count_ < kLatelySpan && !is_event ? size : 4 * std::max(lately_, resolution);
  ++count_;
  lately_ += (std::min(size, most) - lately_) / std::min(count_, kLatelySpan);
  if (is_event) return;
  usual_ += (std::min(size, most) - usual_) / std::min(count_, kUsualSpan);
}

bool Errors::has_new_scale(double times_usual, std::int64_t points_in_day) {
  // Enough where the errors are ten thousand times too large.
  constexpr double kFewestPoints = 48;
  const double day =
      std::max(times_usual > 1e4 ? 0 : static_cast<double>(points_in_day), kFewestPoints);
  days_too_large_ =
      std::max(days_too_large_ + (times_usual > 10 ? 1 / day : -1 / kFewestPoints), 0.0);
  return days_too_large_ >= 1;
}

void HourlyNoise::read(const Forecast& forecast, double usual, double finest,
                       Readings& readings) const {
  constexpr double kLeastShare = 0.05;
  // A busy hour may begin a little early or end late.
  const double share = 1 + std::max(excess_[hour_of(forecast.local - kHour / 2)],
                                    excess_[hour_of(forecast.local + kHour / 2)]);
  const double noise = std::max(std::max(share, kLeastShare) * usual, finest);
  Reading reading = Errors::newest(forecast, usual / 2);
  reading.statistic = Statistic::kErrorForHour;
  reading.value *= usual / noise;
  reading.usual = noise / forecast.weight_at_forecast;
  reading.may_alarm = noise < 0.7 * usual;
  readings.add(reading);
}

void HourlyNoise::learn(const Forecast& forecast, double usual) {
  constexpr float kFewestInHour = 4;
  constexpr float kMostInHour = 64;
  count_ = std::min(count_ + 1.0F / 24, kMostInHour);
  float& excess = excess_[hour_of(forecast.local)];
  const auto share = static_cast<float>(std::abs(forecast.weighted_error()) / usual);
  excess += (std::min(share, 4 * (1.05F + excess)) - 1 - excess) / (kFewestInHour + count_ / 2);
}

}  // namespace outlierd
