#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "core/stream/forecast/calendar_effects.hpp"
#include "core/stream/forecast/long_means.hpp"
#include "core/stream/forecast/references/reference_effect.hpp"
#include "core/stream/forecast/seasons.hpp"
#include "core/stream/forecast/transform.hpp"
#include "core/stream/forecast/window.hpp"

namespace outlierd {

// A series' recent points together with all that is taken out of them before the ARIMA model
// sees them: the transform, what its peers or drivers suggest, the season and the calendar's
// effects. What is left is called the remainder.
class History {
 public:
  History() = default;
  History(const Settings& settings, const Step& step, std::int64_t first_slot);

  [[nodiscard]] const Window& window() const { return window_; }
  [[nodiscard]] const Step& step() const { return step_; }
  [[nodiscard]] const Transform& transform() const { return transform_; }
  [[nodiscard]] const Seasons& seasons() const { return seasons_; }
  [[nodiscard]] Seasons& seasons() { return seasons_; }
  // On the working scale; empty unless the steps are short.
  [[nodiscard]] const LongMeans& long_means() const { return long_means_; }
  [[nodiscard]] int found_period() const { return found_period_; }
  [[nodiscard]] const CalendarEffects& calendar() const { return calendar_; }
  [[nodiscard]] bool has_weekdays() const {
    return calendar_.days() != nullptr && calendar_.days()->uses_week();
  }
  [[nodiscard]] bool has_season() const { return seasons_.in_use() != nullptr || has_weekdays(); }
  [[nodiscard]] bool is_closed(double value) const {
    return calendar_.days() != nullptr && calendar_.days()->is_closed(value);
  }

  struct Entry {
    CalendarEffects::Reading reading;  // less what the reference suggests
    double baseline = 0;               // season and calendar; NaN if the point cannot be judged
    double excess_variance = 0;
    CalendarEffects::Outlook calendar = {};
  };
  // Adds the next slot. Once it has been judged, learn() must follow.
  Entry append(const Settings& settings, Micros time, double value,
               const References* references = nullptr);
  // `rest` is what was expected of the point's remainder, and `doubted` how much of its error has
  // been put down to an event.
  void learn(const Settings& settings, const Entry& entry, double rest, double doubted);
  // Leaves the slots before `slot` empty; `time` is that slot's.
  void skip_to(std::int64_t slot, Micros time);
  // Without references, the slot keeps those that it has.
  void fill(const Settings& settings, std::int64_t slot, Micros time, double value,
            const References* references = nullptr);
  void end_at(std::int64_t end) { window_.end_at(end); }
  // Keeps these slots out of the model.
  void exclude(std::int64_t first, std::int64_t end);
  [[nodiscard]] bool is_excluded(std::int64_t slot) const { return std::isnan(offset_at(slot)); }

  // Starts the seasons over from the points in the window, and on a new scale the calendar too.
  void relearn(const Settings& settings, const std::optional<Transform>& scale, int found_period);
  // Keeps the seasons if they follow the clock and the new step allows them; empties the window.
  void change_step(const Settings& settings, const Step& step, Micros time);

  // Whether the calendar has changed, or a snapshot has come without its effects.
  [[nodiscard]] bool lacks_calendar(const Settings& settings) const;
  // Returns whether the remainders have changed.
  bool take_up_calendar(const Settings& settings);
  void use_best_days(const Settings& settings);
  void reconsider_closures(const Settings& settings);
  [[nodiscard]] std::vector<double> month_effects_from(const Settings& settings,
                                                       std::int64_t first) const;
  // They were estimated from `count` points.
  void set_month_effects(const Settings& settings, std::vector<CalendarEffect> effects,
                         std::size_t count);
  // How badly the DayEffects would forecast the window on this scale, as minus twice the
  // log-likelihood.
  [[nodiscard]] double misfit_of_days(const Settings& settings, Transform::Kind kind) const;

  // Null for a series that depends on no other.
  [[nodiscard]] const ReferenceEffect* reference() const { return reference_.get(); }
  [[nodiscard]] bool uses_reference() const { return reference_ && reference_->is_in_use(); }
  // Forgets what it has learnt of references. From now on it has so many drivers, or none and no
  // peers. If they were in use, relearn() must follow.
  void depend_on(std::optional<std::size_t> drivers);
  // `remainder` is on the working scale.
  void teach_reference(double value, double remainder);
  // Puts the reference to use, or out of it. relearn() must follow.
  void change_reference_use() { reference_->change_use(); }
  // On the working scale; 0 unless a reference is in use.
  [[nodiscard]] double suggested_at(std::int64_t slot) const {
    return uses_reference() ? transform_.forward(expectation_at(slot).value) : 0;
  }
  [[nodiscard]] const ReferenceEffect::Expectation& expectation_at(std::int64_t slot) const {
    return reference_->remembered[window_.place_of(slot)];
  }

  // The same at a time for which no reference has come.
  [[nodiscard]] double usually_suggested_at(Micros local) const {
    return transform_.forward(reference_->usual_at(Phase::at(local, step_)));
  }

  struct Prospect {
    double value = 0;  // all that would be taken out of the point
    double excess_variance = 0;
    DayEffects::Prospect calendar;
  };
  // For a slot after the newest.
  [[nodiscard]] Prospect foresee(const Settings& settings, Micros local, std::int64_t slot) const;
  // Takes an event, of this size on the working scale, out of the seasons and anniversaries.
  void unlearn(const Settings& settings, Micros first, Micros last, double size);

  [[nodiscard]] double baseline(std::int64_t slot) const;
  // Also of a slot that is excluded, unless the series is muted or usually closed then.
  [[nodiscard]] double usual_baseline(const Settings& settings, std::int64_t slot) const;
  // From slot `first` to the newest; NaN where missing or excluded.
  [[nodiscard]] std::vector<double> remainders(std::int64_t first) const;
  [[nodiscard]] bool has_been_negative() const { return has_been_negative_; }
  // From the working scale to the series' units, not below zero for a series that never was.
  [[nodiscard]] double in_units(double working) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(window_, step_, transform_, seasons_, offsets_, calendar_, found_period_,
            has_been_negative_);
    archive.require(step_.length > 0 && seasons_.fits(window_.capacity()) && found_period_ >= 1 &&
                    (offsets_.empty() || offsets_.size() == window_.capacity()));
    if (archive.version() >= 3) archive(reference_);
    if (archive.version() >= 4) archive(long_means_);
    archive.require(!reference_ || reference_->remembered.size() == window_.capacity());
  }

 private:
  void set_offset(std::size_t place, double offset);
  [[nodiscard]] double offset_at(std::int64_t slot) const {
    return offsets_.empty() ? 0 : offsets_[window_.place_of(slot)];
  }
  [[nodiscard]] CalendarEffects::Reading reading_at(const Settings& settings,
                                                    std::int64_t slot) const;
  // The model learns nothing of muted days, so they go by those of the same name in the window.
  [[nodiscard]] DayEffects::Prospect foresee_muted(const Settings& settings, Micros local,
                                                   DayEffects::Prospect ordinary) const;
  void begin_days(const Settings& settings);
  void learn_days(const Settings& settings);
  // Gives each slot the effects as they are now estimated.
  void restate_days(const Settings& settings);

  Window window_;
  Step step_;
  Transform transform_;
  Seasons seasons_;
  std::vector<float> offsets_;  // the calendar's, NaN for an excluded slot; empty while all are 0
  CalendarEffects calendar_;
  Boxed<ReferenceEffect> reference_;
  LongMeans long_means_;
  int found_period_ = 1;
  bool has_been_negative_ = false;
};

}  // namespace outlierd
