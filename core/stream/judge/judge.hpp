#pragma once

#include <span>

#include "core/boxed.hpp"
#include "core/prefetch.hpp"
#include "core/stream/judge/daily_low.hpp"
#include "core/stream/judge/departure.hpp"
#include "core/stream/judge/disagreement.hpp"
#include "core/stream/judge/episode.hpp"
#include "core/stream/judge/errors.hpp"
#include "core/stream/judge/findings.hpp"
#include "core/stream/judge/frequent_leaps.hpp"
#include "core/stream/judge/habits.hpp"
#include "core/stream/judge/repeats.hpp"
#include "core/stream/judge/resolution.hpp"
#include "core/stream/judge/resting_hours.hpp"
#include "core/stream/judge/spans.hpp"
#include "core/stream/judge/states.hpp"
#include "core/stream/judge/trend.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// Whether a point is worth an alert, in three steps:
//
//   Forecast -> statistics -> one score -> excuses -> Alarm
//
// Beside them it watches for what has no size: a value that repeats, a habit that fails to come,
// and a steady climb. It knows nothing of ARIMA. docs/detection.md has the reasons.
class Judge {
 public:
  static constexpr std::uint32_t kVersion = 7;
  static constexpr bool kCanBeLearntAgain = true;

  // Takes these points as the newest of the `count` that the series has had.
  void learn_from(const Settings& settings, const Step& step, std::span<const Forecast> past,
                  std::int64_t count);
  // These points have been revised. What it knows of the series' nature stands, and where the
  // series is now is worked out again.
  void go_over(const Settings& settings, std::span<const Forecast> past);
  // Takes over a run of repeats that has been raised.
  void resume_stuck(double value, std::int64_t first_slot, std::int64_t length) {
    repeats_.resume(value, first_slot, length);
  }
  void set_budget(const Settings& settings);

  Judgement assess(const Settings& settings, const Forecast& forecast);
  // Of a point that has come late; it teaches nothing.
  [[nodiscard]] std::optional<Alarm> assess_late(const Settings& settings,
                                                 const Forecast& forecast) const;
  // Every statistic of the last of these points, by what it now knows of the series' nature.
  [[nodiscard]] std::optional<Finding> judge_again(Settings settings,
                                                   std::span<const Forecast> past) const;
  // Of a shift that a refit has found, in a slow series that is too short to have norms.
  [[nodiscard]] std::optional<Alarm> assess_shift(std::int64_t slot, double size,
                                                  double statistic) const;

  void prefetch() const { prefetch_all(std::span(norms_)); }
  [[nodiscard]] bool is_ready() const { return step_.length > 0; }
  // A smaller weighted error of this sign is not alarming by itself.
  [[nodiscard]] double band(const Settings& settings, Forecast forecast, bool is_up) const;
  [[nodiscard]] double threshold() const { return threshold_; }
  [[nodiscard]] const Habits& habits() const { return habits_; }
  [[nodiscard]] const FrequentLeaps& frequent_leaps() const { return frequent_leaps_; }
  // Of the newest points at which a score came near the threshold, oldest first.
  [[nodiscard]] const std::vector<Finding>& findings() const { return findings_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(step_, born_, threshold_, critical_, least_, finest_, longest_season_, resolution_,
            hourly_noise_, spread_, present_.errors, present_.departures, present_.episode,
            present_.held_points, states_, daily_low_, norms_, repeats_, habits_, frequent_leaps_,
            trend_, findings_, disagreement_, resting_hours_);
    archive.require(is_plausible_time(born_) && step_.length >= 0 &&
                    norms_.size() == (is_ready() ? kStatistics : 0));
    if (Archive::kReads && is_ready()) spans_ = Spans::of(step_);
  }

 private:
  static constexpr std::array<Departure::Shape, 4> kDepartures{{
      {Statistic::kDeparture1, 1, 24, 1},
      {Statistic::kDeparture3, 3, 32, 1},
      {Statistic::kDeparture8, 8, 64, 2},
      {Statistic::kDeparture16, 16, 2000, 4},
  }};

  // Where the series is now, as against its nature.
  struct Present {
    Errors errors;
    std::array<Departure, kDepartures.size()> departures;
    Episode episode;
    std::uint32_t held_points = 0;  // that have been kept out of the means
  };
  // Of all the readings of one point.
  struct Outcome {
    std::optional<Alarm> alarm;  // of the first that is above the threshold
    double score = 0;            // the highest
    Excuse excuse = Excuse::kNone;
    bool is_event = false;  // so that the point says nothing of what is usual
  };

  void assess_moving(const Settings& settings, const Forecast& forecast, Judgement& judgement);
  void follow_forecast(const Forecast& forecast);
  void read(const Forecast& forecast, bool has_level, Readings& readings);
  Outcome weigh(const Settings& settings, std::span<const Reading> readings,
                const Forecast& forecast);
  void take_up(Alarm alarm, const Outcome& outcome, const Forecast& forecast, Judgement& judgement);
  void note_leap(const Reading& reading, Excuse excuse, const Forecast& forecast);
  std::optional<Alarm> assess_trend(const Forecast& forecast, bool is_spike);
  [[nodiscard]] Predictors predictors_of(const Reading& reading, const Forecast& forecast) const;
  [[nodiscard]] double score_alone(const Settings& settings, const Forecast& forecast) const;
  [[nodiscard]] Excuse excuse_for(const Reading& reading, const Forecast& forecast) const;
  [[nodiscard]] Alarm alarm_for(const Reading& reading, double score,
                                const Forecast& forecast) const;
  void learn(const Forecast& forecast, bool is_event);
  void forget_findings_before(std::int64_t slot);
  void record(const Finding& finding);

  [[nodiscard]] const Norms& norms_of(Statistic statistic) const {
    return norms_[static_cast<std::size_t>(statistic)];
  }
  [[nodiscard]] bool knows_the_day(const Forecast& forecast) const {
    return forecast.local - born_ > kDay + kDay / 2;
  }

  Step step_;
  Spans spans_;
  Micros born_ = 0;  // on the local clock
  double threshold_ = 0;
  double critical_ = 0;        // the Gaussian deviate for the budget
  double least_ = 0;           // on the working scale, a size that cannot be told from nothing
  double finest_ = 0;          // the same, however quiet the hour is
  double longest_season_ = 0;  // in points, of those that the forecast has had
  Resolution resolution_;
  HourlyNoise hourly_noise_;
  Spread spread_;
  Present present_;
  States states_;
  DailyLow daily_low_;
  std::vector<Norms> norms_;  // none until it is ready, to keep a new series small
  Repeats repeats_;
  Habits habits_;
  FrequentLeaps frequent_leaps_;
  Trend trend_;
  Boxed<Disagreement> disagreement_;
  Boxed<RestingHours> resting_hours_;
  std::vector<Finding> findings_;
};

}  // namespace outlierd
