#pragma once

#include <cstdint>
#include <optional>

#include "core/stream/time.hpp"

namespace outlierd {

// The standard deviation of Gaussian noise, in its mean size.
inline constexpr double kDeviationInMeans = 1.25;

// What an alarm was judged against. Snapshots hold the values, so new ones go at the end.
enum class Basis : std::uint8_t {
  kForecast,  // the usual error of one forecast
  kLeap,      // the usual distance from the recent level, left at one point
  kLevel,     // the usual distance from the level, for the time of day or week
  kNoise,     // the usual size of the errors
  kHabit,     // what has come at this time on earlier days
  kSpells,    // how long the series has stayed high or low before
  kRepeats,   // how long a value has repeated before
  kTrend,     // how the level has moved before
  kRefit,     // the joint fit of the window
  kArrivals,  // the pauses between observations; not the judge's
  kRun,       // the usual error of a forecast, added up over a few points
  kOpening,   // on which days the series is closed
};

struct Alarm {
  Basis basis = Basis::kForecast;
  std::int64_t first_slot = 0;  // at which it may have begun
  double size = 0;              // signed, on the working scale
  double statistic = 0;
  double score = 0;
  // What is usual instead: a size on the working scale, a number of points, or of days for a habit.
  double usual = 0;
  double slope = 0;       // of a trend, for each slot
  bool is_gross = false;  // it stands even if no fit can explain it
  bool is_habit = false;  // so the forecast must know of it, and nobody else
  bool is_fresh = true;   // a condition's size has been measured anew

  // Whether the newest point is alarming by itself.
  [[nodiscard]] bool is_sudden() const {
    return basis == Basis::kForecast || basis == Basis::kLeap || basis == Basis::kOpening;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(basis, first_slot, size, statistic, score, usual, slope, is_gross, is_habit, is_fresh);
    archive.require(basis <= Basis::kOpening && is_plausible_time(first_slot));
  }
};

// The judge's word on one point.
struct Judgement {
  std::optional<Alarm> alarm;
  // Repeats or a trend, given with every point for as long as it holds.
  std::optional<Alarm> condition;
  double band = 0;             // an error within this is not alarming by itself
  double displacement = 0;     // how far the series still is from where an event found it
  bool is_slow = false;        // a step is a day or more
  bool is_noisier = false;     // than the series is used to
  bool has_new_scale = false;  // so that the points before the last few dozen are no guide
  bool starts_over = false;    // a stuck value has become the series' nature

  [[nodiscard]] bool is_stuck() const { return condition && condition->basis == Basis::kRepeats; }
};

}  // namespace outlierd
