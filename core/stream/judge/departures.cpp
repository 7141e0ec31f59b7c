#include "core/stream/judge/departures.hpp"

#include <cmath>

namespace outlierd {
namespace {

// Whether the newest point made the departure, rather than a slope that the forecast has followed.
bool is_leap(const Forecast& forecast, double departure) {
  return forecast.error / departure > 0.3 &&
         std::abs(forecast.error) > 3 * forecast.sigma * forecast.spread;
}

}  // namespace

std::optional<Alarm> Departures::observe(const Forecast& forecast, const Bar& bar) {
  // After this many alarming points in a row the series has a new level.
  constexpr std::uint32_t kPatience = 16;
  constexpr double kLargestPull = 10;
  const double count = yardstick_.count();
  new_shift_ = 0;
  if (alarming_points_ == 0) level_before_ = level_;
  if (count == 0) level_ = forecast.level;
  const double departure = forecast.level - level_;
  fast_ += (departure - fast_) / tuning::kFastSpan;
  const double usual = std::max(yardstick_.mean(), bar.least);
  double strength = 0;
  if (std::abs(fast_) > 3 * usual * bar.strictness && fast_ * departure > 0) {
    strength =
        yardstick_.ratio(std::abs(fast_), std::abs(departure), forecast.local, bar.least, bar) /
        (tuning::kDepartureThreshold * bar.margin(count) * bar.level_margin() *
         (departure > 0 && !bar.knows_the_day ? tuning::kFirstRiseMargin : 1));
  }

  const double kept = tuning::kLargestLesson / std::max(strength, tuning::kLargestLesson);
  const double lesson = strength > tuning::kFaultyDeparture ? 0.5 / strength : kept;
  yardstick_.note(lesson * std::abs(fast_), lesson * std::abs(departure), forecast.local,
                  bar.least);
  fast_ *= kept;
  const double pull = count < kPatience
                          ? departure
                          : std::clamp(departure, -kLargestPull * usual, kLargestPull * usual);
  level_ += pull / std::min(count + 1, tuning::kSlowSpan);
  if (strength <= 1 || std::abs(departure) < tuning::kLeastDepartureInSwings * bar.swing) {
    alarming_points_ -= alarming_points_ > 0 ? 1 : 0;
    return std::nullopt;
  }
  if (++alarming_points_ > kPatience) {
    level_ = forecast.level;
    fast_ = alarming_points_ = 0;
    new_shift_ = level_ - level_before_;
  }
  const bool leaps = is_leap(forecast, departure);
  const auto span = static_cast<std::int64_t>(tuning::kFastSpan);
  return Alarm{.basis = leaps ? Basis::kLeap : Basis::kLevel,
               .first_slot = forecast.slot - (leaps ? span : 4 * span),
               .size = leaps ? forecast.error : departure,
               .statistic = departure / (kDeviationInMeans * usual),
               .score = bar.score(strength),
               .usual = usual,
               .is_gross = true};
}

}  // namespace outlierd
