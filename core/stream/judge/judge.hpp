#pragma once

#include <span>

#include "core/stream/judge/chatter.hpp"
#include "core/stream/judge/departures.hpp"
#include "core/stream/judge/displacement.hpp"
#include "core/stream/judge/errors.hpp"
#include "core/stream/judge/excursions.hpp"
#include "core/stream/judge/grain.hpp"
#include "core/stream/judge/habits.hpp"
#include "core/stream/judge/repeats.hpp"
#include "core/stream/judge/runs.hpp"
#include "core/stream/judge/scale_watch.hpp"
#include "core/stream/judge/spells.hpp"
#include "core/stream/judge/swing.hpp"
#include "core/stream/judge/trend.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// Whether a point is worth telling. Any of these may raise an alarm:
//   Departures, Errors, Excursions   a size, against a Yardstick
//   Spells, Repeats, Habits          a time, against the times before
//   Runs                             a sum of errors, in daily and slower series
//   Trend                            a steady climb or fall
// and a size is excused where Habits, Spells or Chatter know its like. An event teaches each of
// them only a bounded lesson, so that faults do not become the measure of normal.
// It knows nothing of ARIMA. docs/detection.md has the reasons, and tuning.hpp the constants.
class Judge {
 public:
  static constexpr std::uint32_t kVersion = 2;
  static constexpr bool kCanBeLearntAgain = true;

  // Takes these points as the newest of the `count` that the series has had.
  void learn_from(const Settings& settings, const Step& step, std::span<const Forecast> past,
                  std::int64_t count);
  // These points have been revised. What it knows of the series' nature stands, and where the
  // series is now is worked out again.
  void go_over(const Settings& settings, std::span<const Forecast> past);
  // Takes over a run of repeats that has been told of.
  void resume_stuck(double value, std::int64_t first_slot, std::int64_t length) {
    repeats_.resume(value, first_slot, length);
  }
  void set_budget(const Settings& settings);

  Judgement assess(const Settings& settings, const Forecast& forecast);
  // Of a point that has come late; it teaches nothing.
  [[nodiscard]] std::optional<Alarm> assess_late(const Forecast& forecast) const;
  // Of a shift that a refit has found, in a slow series that is too short to have yardsticks for
  // it.
  [[nodiscard]] std::optional<Alarm> assess_shift(std::int64_t slot, double size,
                                                  double statistic) const;

  [[nodiscard]] bool is_ready() const { return step_.length > 0; }
  // A smaller weighted error is not alarming by itself.
  [[nodiscard]] double band(Micros local) const { return errors_.band(local, bar_); }
  [[nodiscard]] const Habits& habits() const { return habits_; }
  [[nodiscard]] const Chatter& chatter() const { return chatter_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(step_, born_, critical_, bar_.strictness, bar_.least, bar_.swing, bar_.noise_growth,
            bar_.is_slow, bar_.knows_the_day, alarmed_at_, told_size_, habit_at_, grain_, swing_,
            displacement_, scale_watch_, repeats_, spells_, habits_, chatter_, trend_, departures_,
            excursions_, errors_, runs_, shut_at_);
    archive.require(is_plausible_time(born_) && is_plausible_time(habit_at_) &&
                    is_plausible_time(shut_at_));
  }

 private:
  void assess_moving(const Forecast& forecast, bool has_level, Judgement& judgement);
  void raise_bar(const Forecast& forecast);
  std::optional<Alarm> assess_point(const Forecast& forecast);
  std::optional<Alarm> test_sizes(const Forecast& forecast);
  std::optional<Alarm> assess_stretch(const Forecast& forecast, bool is_event, bool is_habit,
                                      bool has_level);
  void assess_trend(const Forecast& forecast, bool is_event, Judgement& judgement);
  std::optional<Alarm> assess_run(const Forecast& forecast, bool is_event);
  [[nodiscard]] bool is_reopening(const Alarm& alarm) const;
  [[nodiscard]] bool is_habit(const Alarm& alarm, const Forecast& forecast);

  Step step_;
  Micros born_ = 0;      // on the local clock
  double critical_ = 0;  // the Gaussian deviate for the budget
  Bar bar_;
  std::int64_t alarmed_at_ = kEarliestTime;  // slots
  std::int64_t habit_at_ = kEarliestTime;
  std::int64_t shut_at_ = kEarliestTime;  // the last of a long closure
  double told_size_ = 0;
  Grain grain_;
  Swing swing_;
  Displacement displacement_;
  ScaleWatch scale_watch_;
  Repeats repeats_;
  Spells spells_;
  Habits habits_;
  Chatter chatter_;
  Trend trend_;
  Departures departures_;
  Excursions excursions_;
  Errors errors_;
  Runs runs_;
};

}  // namespace outlierd
