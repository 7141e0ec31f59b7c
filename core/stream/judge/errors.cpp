#include "core/stream/judge/errors.hpp"

#include <cmath>

namespace outlierd {
namespace {

constexpr double kLatelySpan = 24;
constexpr double kUsualSpan = 2000;

}  // namespace

Reading Errors::newest(const Forecast& forecast, double least) {
  return {.value = forecast.weighted_error(),
          .least = least,
          .size = forecast.error,
          .normal = forecast.working - forecast.error};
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

}  // namespace outlierd
