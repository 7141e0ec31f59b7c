#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/calendar/dates.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// Dates that recur each year. It keeps three years of errors, and looks a day up under each rule
// that a festival may follow. Where most of the years seen had a surprise, its like is expected
// again; but as the rule may be the wrong one, so is an ordinary day, unless the years agree
// closely.
class Anniversaries {
 public:
  enum class Rule : std::uint8_t { kDate, kEaster, kNthWeekday, kLastWeekday };

  struct Recurrence {
    Rule rule = Rule::kDate;
    double size = 0;
    int years = 0;  // that had it
    bool is_certain = false;
  };

  Anniversaries() = default;
  explicit Anniversaries(int days_in_step);

  void note(Day day, double error);
  void note_closed(Day day);
  void forget(Day day);
  // NaN unless the day was open, and is remembered.
  [[nodiscard]] double error_on(Day day) const;

  // `noise` is the deviation of an ordinary day's error.
  [[nodiscard]] std::vector<Recurrence> recurrences(Day day, double noise) const;
  // The one that accounts for this error better than an ordinary day does.
  [[nodiscard]] std::optional<Recurrence> match(Day day, double error, double noise) const;
  // Its variance, in that of the noise.
  [[nodiscard]] static double doubt_in(const Recurrence& recurrence, double noise);
  // The rule by which the day was closed in each of the last so many years that are known.
  [[nodiscard]] std::optional<Rule> closed_by(Day day, int years = 2) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(errors_, newest_, days_in_step_);
    archive.require(!errors_.empty() && days_in_step_ > 0 && is_plausible_time(newest_));
  }

 private:
  static constexpr int kYears = 3;

  [[nodiscard]] double stored(std::int64_t step) const;
  // Of the years that are known, the newest first; minus infinity where the day was closed.
  [[nodiscard]] std::vector<double> past_of(Day day, Rule rule) const;

  std::vector<std::uint16_t> errors_;  // a ring of the upper halves of floats
  std::int64_t newest_ = 0;            // in steps
  std::int32_t days_in_step_ = 1;
};

}  // namespace outlierd
