#pragma once

#include <array>
#include <cstdint>

#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// Those before kDeparture8 are about the last few points, and those before kHighLevel are on the
// scale of the forecast errors.
enum class Statistic : std::uint8_t {
  kError,
  kDeparture1,
  kErrorForHour,
  kDeparture3,
  kErrorMean,
  kDeparture8,
  kDeparture16,
  kHighLevel,
  kLowLevel,
  kSpell,
  kCycling,
  kDailyLow,
  kNoise,
  kCount,
};
inline constexpr auto kStatistics = static_cast<std::size_t>(Statistic::kCount);

struct StatisticWords {
  const char* name;     // as the verb `explain` gives it
  const char* meaning;  // it completes "This point scores 5.1, by ..."
};
// By Statistic.
inline constexpr std::array<StatisticWords, kStatistics> kStatisticWords =
    std::to_array<StatisticWords>({
        {"error", "its forecast error"},
        {"departure 1", "its leap from the recent level"},
        {"error for the hour", "its forecast error for that hour of the day"},
        {"departure 3", "the mean of its last 3 points"},
        {"error mean", "the mean of its last forecast errors"},
        {"departure 8", "the mean of its last 8 points"},
        {"departure 16", "the mean of its last 16 points"},
        {"high level", "the level of its high state"},
        {"low level", "the level of its low state"},
        {"spell", "the length of its spell"},
        {"cycling", "how often it goes up and down"},
        {"daily low", "its lowest value of the day"},
        {"noise", "the size of its noise"},
    });

// What one statistic says of the newest point. It knows no threshold.
struct Reading {
  Statistic statistic = Statistic::kError;
  Basis basis = Basis::kForecast;
  double value = 0;  // signed, and 0 for a series that is as usual
  double least = 0;  // the smallest mean size of `value` that can be believed
  double span = 1;   // in points
  // On the working scale: how far the series is from what was normal.
  double size = 0;
  double normal = 0;
  double usual = kMissing;  // as in an Alarm, unless that is the mean size of `value`
  double unforeseen = 1;    // the share of `value` that forecast errors account for
  bool is_ratio = false;    // `value` is a logarithm, and not on the working scale
  bool is_complete = true;  // and not the course so far, from which nothing is learnt
  bool may_alarm = true;

  [[nodiscard]] bool is_of_level() const { return statistic < Statistic::kHighLevel; }
  // Whether it is about the last few points.
  [[nodiscard]] bool is_brief() const { return statistic < Statistic::kDeparture8; }
};

}  // namespace outlierd
