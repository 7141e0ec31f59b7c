#pragma once

#include <optional>
#include <vector>

#include "core/stream/forecast/absurdities.hpp"
#include "core/stream/forecast/correction.hpp"
#include "core/stream/forecast/dynamics.hpp"
#include "core/stream/forecast/forecast.hpp"
#include "core/stream/forecast/history.hpp"
#include "core/stream/forecast/noise_law.hpp"
#include "core/stream/forecast/refit_schedule.hpp"
#include "core/stream/intake/point.hpp"

namespace outlierd {

struct RefitCounts {
  std::uint32_t done = 0;
  std::uint32_t failed = 0;
};

// What was expected of a point, and how surely. The model is
//   transform(value) = reference + season + calendar + effects of events + ARIMA,
// where the season is a table, and the last two are estimated together over the window at each
// refit. Between refits a point is one Kalman step. Where no transform makes the noise even, a
// NoiseLaw weights each error by the level.
// It knows nothing of alerts: what an event was comes back as a Correction.
class Forecaster {
 public:
  static constexpr std::uint32_t kVersion = 4;

  Forecaster() = default;
  // `seed` staggers the refits of different series, unless they are monthly or slower.
  Forecaster(const Settings& settings, const Step& step, std::uint64_t seed);

  // Enters the point in the window. learn() must follow.
  Forecast expect(const Settings& settings, const Point& point,
                  const References* references = nullptr);
  void learn(const Settings& settings, const Forecast& forecast,
             const std::optional<Correction>& correction);
  void correct(const Settings& settings, const Correction& correction);

  [[nodiscard]] bool is_refit_due() const { return schedule_.is_refit_due(); }
  // Returns whether the model was renewed.
  bool refit(const Settings& settings);

  [[nodiscard]] Stretch stretch() const;
  // The slot of the last change of noise, before which no stretch begins.
  [[nodiscard]] std::int64_t fitted_from() const { return fit_from_; }
  // The stretch's points, as the present model would have met them.
  [[nodiscard]] std::vector<Forecast> recall(const Settings& settings) const;

  // In the series' units, the value that has this weighted error; both are on the working scale.
  [[nodiscard]] double bound(double expected, double error) const;

  void rewind_to(std::int64_t last_slot);
  // Gives a slot in the window another value, of which the model learns at its next refit.
  void revise(const Settings& settings, const Point& point, const References* references = nullptr);
  // Forgets the events and the change of noise that it has found in these slots.
  void doubt_events_in(std::int64_t first_slot, std::int64_t last_slot);
  // Takes an event out of what it expects to recur.
  void unlearn(const Settings& settings, Micros first, Micros last, double size) {
    history_.unlearn(settings, first, last, size);
  }
  // For a calendar that has changed. Returns whether the model has been fitted anew.
  bool take_up_calendar(const Settings& settings);
  [[nodiscard]] bool lacks_calendar(const Settings& settings) const {
    return history_.step().length >= kDay && ready_ && history_.lacks_calendar(settings);
  }
  // From now on it has so many drivers, or none and no peers. These two return whether the model
  // has been fitted anew.
  bool depend_on(const Settings& settings, std::optional<std::size_t> drivers);
  // Puts a reference to use or out of it, if that is due. Only a must does so during an event.
  bool reconsider_reference(const Settings& settings, bool is_calm);
  void reconfigure(const Settings& settings, bool model_changed);
  // Keeps the seasons, if the step allows them.
  void start_over(const Settings& settings, const Step& step, Micros time);

  [[nodiscard]] bool is_ready() const { return ready_; }
  [[nodiscard]] bool is_identified() const { return identified_; }
  // Whether the window still holds the series' whole past.
  [[nodiscard]] bool remembers_all() const;
  [[nodiscard]] const RefitSchedule& schedule() const { return schedule_; }
  [[nodiscard]] RefitCounts refits() const { return refits_; }
  [[nodiscard]] RefitOutcome last_refit() const { return last_refit_; }
  [[nodiscard]] const History& history() const { return history_; }
  [[nodiscard]] const Window& window() const { return history_.window(); }
  // How much of the level the season's table has taken in.
  [[nodiscard]] double season_level() const { return season_level_; }
  [[nodiscard]] const NoiseLaw& noise_law() const { return noise_law_; }
  [[nodiscard]] const Dynamics& dynamics() const { return dynamics_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(schedule_, ready_, identified_, season_has_changed_, first_slot_, fit_from_,
            refits_.done, refits_.failed, last_refit_, season_mean_, season_level_, absurdities_,
            noise_law_, history_, dynamics_);
    archive.require(last_refit_ <= RefitOutcome::kNotFinite && is_plausible_time(fit_from_));
  }

 private:
  void forget_model();
  [[nodiscard]] std::int64_t refit_interval(const Settings& settings) const;
  void exclude_absurdities();
  void follow_season(const Settings& settings);
  void estimate_month_effects(const Settings& settings);
  [[nodiscard]] bool follows_noise_law(const Settings& settings) const;
  [[nodiscard]] double season_points() const;
  void weigh(Forecast& forecast) const;
  void compare(Forecast& forecast) const;
  [[nodiscard]] bool is_shared_by_peers(const Forecast& forecast) const;
  void relearn_window(const Settings& settings);
  [[nodiscard]] double doubt_of_unseen_year(const Forecast& forecast) const;
  // Returns whether the remainders have changed.
  bool reconsider_scale_and_period(const Settings& settings);
  [[nodiscard]] Transform::Kind best_transform(const Settings& settings) const;
  [[nodiscard]] bool follows_days() const;
  [[nodiscard]] SelectionOptions selection(const Settings& settings) const;
  [[nodiscard]] RefitPlan plan(const Settings& settings, const Stretch& stretch,
                               bool identifying) const;

  RefitSchedule schedule_;
  bool ready_ = false;
  bool identified_ = false;
  bool season_has_changed_ = false;  // and awaits its refit
  RefitOutcome last_refit_ = RefitOutcome::kDone;
  std::int64_t first_slot_ = 0;
  std::int64_t fit_from_ = 0;
  RefitCounts refits_;
  double season_mean_ = 0;  // as of the last point
  double season_level_ = 0;
  Absurdities absurdities_;
  NoiseLaw noise_law_;
  History history_;
  Dynamics dynamics_;
  // Of the point between expect() and learn().
  History::Entry entry_;
  double trust_ = 1;  // how far the season lets it be trusted
};

}  // namespace outlierd
