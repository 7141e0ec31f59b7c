#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/numeric/statistics.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// The standard deviation of Gaussian noise, in its mean size.
inline constexpr double kDeviationInMeans = 1.25;

inline constexpr double kLargestScore = 300;

// What an alarm was judged against, for its summary. Snapshots hold the values, so new ones go at
// the end.
enum class Basis : std::uint8_t {
  kForecast,  // the usual error of one forecast
  kLeap,      // the usual distance from the recent level, left at one point
  kLevel,     // the usual distance from the level, for the time of day or week
  kNoise,     // the usual size of the errors
  kHabit,     // what has come at this time on earlier days
  kSpells,    // how long the series usually stays high or low
  kRepeats,   // how long a value has repeated before
  kTrend,     // how the level has moved before
  kRefit,     // the joint fit of the window
  kArrivals,  // the pauses between observations; not the judge's
  kRun,       // the usual error of a forecast, added up over a few points
  kOpening,   // on which days the series is closed
  kState,     // the level of the state, high or low, that the series is in
  kCycling,   // how often it changes state
  kDailyLow,  // its lowest value on earlier days
};
inline constexpr Basis kLastBasis = Basis::kDailyLow;

struct Alarm {
  // What has happened, as far as the life cycle of an alert must know.
  enum class Kind : std::uint8_t {
    kJump,     // the newest point is alarming by itself
    kClosure,  // the same, on a day that the model does not see
    kLevel,    // the last points are, together
    kNoise,
    kMissed,   // something has failed to come, to which a fit can add nothing
    kPattern,  // nor can it to a change in the series' states or its envelope
    kStuck,
    kDrift,
  };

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
  // Not stored: on the working scale, the value that `size` is measured from, and the largest
  // distance from there that would have raised no alarm.
  double normal = kMissing;
  double band = 0;

  [[nodiscard]] Kind kind() const {
    switch (basis) {
      case Basis::kForecast:
      case Basis::kLeap:
        return Kind::kJump;
      case Basis::kOpening:
        return Kind::kClosure;
      case Basis::kLevel:
      case Basis::kRefit:
      case Basis::kRun:
        return Kind::kLevel;
      case Basis::kNoise:
        return Kind::kNoise;
      case Basis::kHabit:
      case Basis::kArrivals:
        return Kind::kMissed;
      case Basis::kRepeats:
        return Kind::kStuck;
      case Basis::kTrend:
        return Kind::kDrift;
      case Basis::kSpells:
      case Basis::kState:
      case Basis::kCycling:
      case Basis::kDailyLow:
        break;
    }
    return Kind::kPattern;
  }
  [[nodiscard]] bool is_sudden() const { return kind() <= Kind::kClosure; }
  [[nodiscard]] bool is_usual_a_count() const {
    return basis == Basis::kHabit || basis == Basis::kSpells || basis == Basis::kRepeats ||
           basis == Basis::kCycling;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(basis, first_slot, size, statistic, score, usual, slope, is_gross, is_habit, is_fresh);
    archive.require(basis <= kLastBasis && is_plausible_time(first_slot));
  }
};

// What the judge says of one point.
struct Judgement {
  std::optional<Alarm> alarm;
  // The same for a point that only carries on an event, and so can open none.
  std::optional<Alarm> course;
  // Repeats or a trend, given with every point for as long as it holds.
  std::optional<Alarm> condition;
  double displacement = 0;  // how far the series still is from where an event found it
  // With its peers or drivers, as it has since the last alarm. Nights at rest are no end of that.
  bool disagrees_still = false;
  bool is_noisier = false;     // than the series is used to
  bool has_new_scale = false;  // so that the points before the last few dozen are no guide
  bool starts_over = false;    // a stuck value has become the series' nature

  [[nodiscard]] bool is_stuck() const {
    return condition && condition->kind() == Alarm::Kind::kStuck;
  }
};

}  // namespace outlierd
