#include "core/stream/limits/foresight.hpp"

#include <algorithm>
#include <limits>

#include "core/stream/forecast/projection.hpp"

namespace outlierd {
namespace {

// Gaussian deviates.
constexpr double kCriticalToWarn = 4.5;
constexpr double kCriticalToGoOn = 2.3;
constexpr double kCriticalOfTurns = 3;
// A line over so many turns is their trend, and not the way to the next.
constexpr double kTurnsOfTrend = 4;
// A value that flickers from one digit to the next rises steadily too.
constexpr double kGrainsOfRise = 3;
constexpr double kSpansFollowed = 4.5;
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr Micros kForecastsInHorizon = 16;

}  // namespace

void Foresight::project(Micros time, const Sight& sight, Micros reach) {
  if (std::abs(time - projected_at_) < sight.horizon / kForecastsInHorizon) return;
  projected_at_ = time;
  crossings_ = {std::nullopt, crossings_[0]};
  if (sight.forecaster == nullptr || !Projection::has_season(*sight.forecaster)) return;
  Projection projection(*sight.forecaster, sight.settings, {});
  // After a breach the forecast must be back before it can reach the limit again.
  bool is_within = !has_been_past_;
  for (std::int64_t i = 0; i < Projection::kMostPoints; ++i) {
    const ShownPoint point = projection.next();
    if (point.time > time + reach) return;
    const bool is_past = sight.bound.excess_of(point.expected) > 0;
    is_within |= !is_past;
    if (i == 0) has_been_past_ &= is_past;
    if (point.time <= time || !is_past || !is_within) continue;
    crossings_[0] = point.time;
    return;
  }
}

std::optional<Micros> Foresight::observe(Micros time, double value, const Sight& sight,
                                         bool is_warned) {
  const auto now = static_cast<double>(time);
  const Sample sample{now, sight.bound.excess_of(value)};
  const Micros reach = sight.horizon + (is_warned ? sight.horizon / 2 : 0);
  const double critical = is_warned ? kCriticalToGoOn : kCriticalToWarn;
  if (sample.value > 0) {
    has_been_past_ = true;
    crossings_ = {};
  }
  approach_.add(sample, static_cast<double>(sight.horizon));
  // Coarser blocks than those that showed the rise would go on showing it long after its end.
  const bool follows_line = is_warned && span_ > 0;
  const double most_span = follows_line ? kSpansFollowed * span_ : kInfinity;
  const double least_rise = kGrainsOfRise * sight.grain;
  auto line = approach_.rise({kCriticalToWarn, least_rise, 0, most_span});
  if (!is_warned) span_ = line ? line->span : 0;
  if (!line && follows_line)
    line = approach_.rise({kCriticalToGoOn, least_rise, span_ / 2, most_span});
  // Slow blocks have not yet seen a refill.
  if (line &&
      sample.value < line->value_at(now) - std::max(line->slope * line->span / 4, 12 * sight.noise))
    line.reset();
  const double period = turns_.period();
  const bool is_trend = line && period > 0 && line->span > kTurnsOfTrend * period;
  if (turns_.add(sample, line && !is_trend ? line->slope : 0, sight.noise)) {
    line.reset();
    auto trend = turns_.rise(std::min(critical, kCriticalOfTurns));
    if (!trend && period > 0)
      trend = approach_.rise({critical, least_rise, kTurnsOfTrend * period});
    turn_past_ = trend ? turns_.time_of_reaching(trend->slope, sight.noise) : kInfinity;
  }
  if (sample.value > 0 || now > turn_past_ + period / 2 || turns_.is_overdue(now))
    turn_past_ = kInfinity;

  const bool is_line = line && !turns_.will_end(*line, now, sight.noise);
  const double reached = is_line ? line->last.at - line->last.value / line->slope : turn_past_;
  line_ = is_line ? line : std::nullopt;
  project(time, sight, reach);
  if (reached <= now + static_cast<double>(reach))
    return std::min(static_cast<Micros>(std::max(reached, now)), kLatestTime);
  line_.reset();
  // One forecast alone may rest on a leap that has not been explained yet.
  if (!is_warned && !(crossings_[0] && crossings_[1])) return std::nullopt;
  const auto crossing = crossings_[0] ? crossings_[0] : crossings_[1];
  return crossing ? std::optional(std::max(*crossing, time)) : std::nullopt;
}

}  // namespace outlierd
