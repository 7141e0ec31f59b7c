#pragma once

#include <algorithm>
#include <optional>

#include "core/stream/evidence.hpp"
#include "core/stream/forecast/dynamics.hpp"
#include "core/stream/forecast/history.hpp"

namespace outlierd {

struct RefitCounts {
  std::uint32_t done = 0;
  std::uint32_t failed = 0;
};

struct Point {
  std::int64_t slot = 0;
  Time time;
  double value = 0;
};

// Knows what is normal for one series and keeps that knowledge current: it forecasts each point,
// says how alarming the error is, and decides when and how the model is estimated again.
// It knows nothing of alerts.
class Learner {
 public:
  static constexpr std::int64_t kPointsForFirstModel = 15;
  static constexpr std::int64_t kPointsToIdentify = 32;

  Learner() = default;
  // `seed` staggers the refits of different series.
  Learner(const Settings& settings, const Step& step, std::int64_t first_slot, std::uint64_t seed);

  struct Reading {
    History::Entry entry;
    double remainder = kMissing;
    double error = kMissing;  // of the forecast; NaN if the point is not judged
    double spread = 1;        // of the forecast, in innovation deviations
    double weight = 1;        // how far the season lets the point be trusted
    std::optional<Evidence::Alarm> alarm = {};
  };
  // One of these two must be followed by digest() for each point.
  Reading read(const Settings& settings, const Point& point, Lookahead* ahead);
  Reading pass_over(const Settings& settings, const Point& point);
  void digest(const Reading& reading, bool set_aside);

  [[nodiscard]] bool wants_refit() const { return count_ >= next_refit_; }
  // Returns whether the model was renewed.
  bool refit(const Settings& settings);

  [[nodiscard]] Stretch stretch() const;
  struct Review {
    Explanation explanation;
    Dynamics::Residuals residuals;
  };
  Review explain(const Stretch& stretch, const IncidentScope& scope);
  // Keeps a reported shift, or a correction to it, out of the season.
  void shift_season(double shift) { history_.seasons().shift_by(shift); }
  // A shift from this level has been reported, so the present level is the new normal.
  void settle_level(double level_before);
  // The noise has changed by this factor at this slot, so earlier points no longer count. If the
  // series has never done so before, its precedents follow.
  void split_at(const Settings& settings, std::int64_t slot, double factor, bool is_unprecedented);
  // The points from this slot on are not real measurements.
  void exclude_from(std::int64_t slot);
  void rewind_to(std::int64_t last_slot);
  // False if the slot already holds a value.
  bool fill(const Settings& settings, std::int64_t slot, const Point& point);

  void reconfigure(const Settings& settings, bool model_changed);
  void change_step(const Settings& settings, const Step& step, Micros time);

  [[nodiscard]] bool is_ready() const { return ready_; }
  [[nodiscard]] bool is_identified() const { return identified_; }
  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] std::int64_t points_to_identification() const {
    return std::max<std::int64_t>(std::max(next_identification_, next_refit_) - count_, 1);
  }
  [[nodiscard]] RefitCounts refits() const { return refits_; }
  [[nodiscard]] RefitOutcome last_refit() const { return last_refit_; }
  [[nodiscard]] const History& history() const { return history_; }
  [[nodiscard]] const Dynamics& dynamics() const { return dynamics_; }
  [[nodiscard]] const Evidence& evidence() const { return evidence_; }

  void foresee(int depth, Lookahead& ahead) const {
    history_.foresee(depth, ahead);
    if (depth > 1) return;
    dynamics_.foresee(ahead);
    evidence_.foresee(ahead);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(count_, next_refit_, next_identification_, last_refit_at_, misfit_, ready_, identified_,
            noiseless_, season_ratio_, first_slot_, fit_from_, stagger_, refits_.done,
            refits_.failed, last_refit_, history_, dynamics_, evidence_);
    archive.require(count_ >= 0 && is_plausible_time(count_) && is_plausible_time(last_refit_at_) &&
                    stagger_ >= 0 && stagger_ <= 1 && last_refit_ <= RefitOutcome::kNotFinite);
  }

 private:
  Reading enter(const Settings& settings, const Point& point);
  [[nodiscard]] bool remembers_all() const;
  // Returns whether the window was learnt again.
  bool reconsider_scale_and_period(const Settings& settings);
  [[nodiscard]] Transform::Kind best_transform(const Settings& settings) const;
  [[nodiscard]] SelectionOptions selection(const Settings& settings) const;
  [[nodiscard]] bool awaits_calendar_season(const Settings& settings) const;
  [[nodiscard]] RefitPlan plan(const Settings& settings, const Stretch& stretch,
                               bool identifying) const;
  void calibrate(const Settings& settings);
  void schedule(const Settings& settings, bool identified);
  [[nodiscard]] std::int64_t phase_in(std::int64_t interval) const;
  void start_over();

  std::int64_t count_ = 0;  // points with a value
  std::int64_t next_refit_ = kPointsForFirstModel;
  std::int64_t next_identification_ = kPointsToIdentify;
  std::int64_t last_refit_at_ = 0;
  double misfit_ = 0;  // a CUSUM of squared residuals
  bool ready_ = false;
  bool identified_ = false;
  bool noiseless_ = false;
  std::optional<double> season_ratio_;  // set while a change of season awaits its refit
  std::int64_t first_slot_ = 0;
  std::int64_t fit_from_ = 0;
  double stagger_ = 0;
  RefitCounts refits_;
  RefitOutcome last_refit_ = RefitOutcome::kDone;
  History history_;
  Dynamics dynamics_;
  Evidence evidence_;
};

}  // namespace outlierd
