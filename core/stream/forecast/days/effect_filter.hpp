#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/calendar/dates.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// What an effect is of. Snapshots hold the kinds, so new ones go at the end.
struct Cause {
  enum class Kind : std::uint8_t {
    kLevel,
    kSlope,
    kWeekday,        // `index`, from Monday
    kName,           // of a calendar's entries
    kNameOnWeekday,  // what that name does more on the weekday `index`
    kBeside,         // the point before (-1) or after (1) that name; name 0 is any muted entry
    kDayOfMonth,     // `index`; -1 is the last
    kMonthWave,      // a cosine (0) and a sine (1) through the month
  };

  Kind kind = Kind::kLevel;
  std::int8_t index = 0;
  std::uint64_t name = 0;

  bool operator==(const Cause&) const = default;
};

struct Term {
  Cause cause;
  double weight = 1;
};

struct Belief {
  double prior;  // the variance before the cause has been seen
  double drift;  // and what each day adds
};
const Belief& belief_in(const Cause& cause);

// A regression whose coefficients drift, as a Kalman filter:
//   value = level + sum of weight * effect + noise.
// An effect enters the state when its cause first occurs. Variances are in units of the noise's,
// which is estimated alongside. The larger an error, the less it teaches; but where one cause has
// surprised three times running, or a new one twice, it is learnt afresh.
class EffectFilter {
 public:
  struct Effect {
    Cause cause;
    double size = 0;
    float uses = 0;
    float misfit = 1;        // the mean square of the standardised errors where it applied
    std::int8_t streak = 0;  // of surprises in one direction, signed
    Day last_used = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(cause.kind, cause.index, cause.name, size, uses, misfit, streak, last_used);
      archive.require(cause.kind <= Cause::Kind::kMonthWave && is_plausible_time(last_used));
    }
  };

  EffectFilter();

  // Of the weighted sum of these effects. One that has never occurred is 0, and very uncertain.
  [[nodiscard]] double sum(std::span<const Term> terms) const;
  [[nodiscard]] double variance(std::span<const Term> terms) const;
  [[nodiscard]] double level_on(Day day) const;
  // The deviation; 0 until it is known.
  [[nodiscard]] double noise() const;
  [[nodiscard]] const Effect* find(const Cause& cause) const;
  [[nodiscard]] const std::vector<Effect>& effects() const { return effects_; }

  // `terms` leave out the level. `doubt` is the variance of whatever was taken out of the value.
  void learn(Day day, std::span<const Term> terms, double value, double doubt);
  // An effect that is known from elsewhere.
  void seed(const Cause& cause, double size, double uses);
  // Before going over past days again: the level and the weekdays are unknown once more.
  void loosen();

  template <class Archive>
  void visit(Archive& archive) {
    archive(effects_, covariance_, day_, mean_error_, scored_);
    archive.require(effects_.size() >= 2 && effects_.size() <= kMostEffects &&
                    covariance_.size() == place(effects_.size(), 0) && is_plausible_time(day_));
  }

 private:
  static constexpr std::size_t kMostEffects = 128;

  static std::size_t place(std::size_t i, std::size_t j) {
    return i < j ? place(j, i) : i * (i + 1) / 2 + j;
  }
  double& covariance(std::size_t i, std::size_t j) { return covariance_[place(i, j)]; }
  [[nodiscard]] std::size_t index_of(const Cause& cause) const;
  [[nodiscard]] double days_of_slope(Day day) const;
  void admit(const Cause& cause, Day day);
  void forget(std::size_t which);
  void advance_to(Day day);
  void note_surprise(std::span<const Term> terms, double error, double deviations);
  void update(std::span<const Term> terms, double error, double variance);

  std::vector<Effect> effects_;     // the level and the slope come first
  std::vector<double> covariance_;  // its lower triangle, row by row
  Day day_ = 0;
  double mean_error_ = 0;
  double scored_ = 0;
};

}  // namespace outlierd
