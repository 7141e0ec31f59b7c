#pragma once

#include <vector>

#include "core/stream/forecast/calendar_effects.hpp"
#include "core/stream/forecast/seasons.hpp"
#include "core/stream/forecast/transform.hpp"
#include "core/stream/forecast/window.hpp"

namespace outlierd {

// A series' recent points together with all that is taken out of them before the ARIMA model
// sees them: the transform, the season and the calendar's effects. What is left is called the
// remainder.
class History {
 public:
  History() = default;
  History(const Settings& settings, const Step& step, std::int64_t first_slot);

  [[nodiscard]] const Window& window() const { return window_; }
  [[nodiscard]] const Step& step() const { return step_; }
  [[nodiscard]] const Transform& transform() const { return transform_; }
  [[nodiscard]] const Seasons& seasons() const { return seasons_; }
  [[nodiscard]] Seasons& seasons() { return seasons_; }
  [[nodiscard]] int found_period() const { return found_period_; }

  struct Entry {
    Micros local = 0;
    double working = 0;   // the transformed value
    double baseline = 0;  // season and calendar; NaN if the point cannot be judged
    double excess_variance = 0;
    const Calendar::Entry* in_calendar = nullptr;
    double times_seen = 0;
  };
  // Adds the next slot. Once it has been judged, learn() must follow.
  Entry append(const Settings& settings, Micros time, double value);
  // `error` is how far the point lay from the forecast for an ordinary day, and `doubted` how
  // much of it has been put down to an event.
  void learn(const Entry& entry, double error, double doubted);
  // Leaves the slots before `slot` empty; `time` is that slot's.
  void skip_to(std::int64_t slot, Micros time);
  void fill(const Settings& settings, std::int64_t slot, Micros time, double value);
  void end_at(std::int64_t end) { window_.end_at(end); }
  // Keeps these slots out of the model.
  void exclude(std::int64_t first, std::int64_t end);

  // Starts the seasons and the calendar's effects over, from the points in the window.
  void relearn(const Settings& settings, const Transform& transform, int found_period);
  // Keeps the seasons if they follow the clock and the new step allows them; empties the window.
  void change_step(const Settings& settings, const Step& step, Micros time);

  [[nodiscard]] double baseline(std::int64_t slot) const;
  // From slot `first` to the newest; NaN where missing or excluded.
  [[nodiscard]] std::vector<double> remainders(std::int64_t first) const;
  // From the working scale to the series' units, not below zero for a series that never was.
  [[nodiscard]] double in_units(double working) const;

  void foresee(int depth, Lookahead& ahead) const {
    if (depth == 1) window_.foresee(ahead);
    seasons_.foresee(depth, window_.next_place(), ahead);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(window_, step_, transform_, seasons_, offsets_, calendar_effects_, found_period_,
            has_been_negative_);
    archive.require(step_.length > 0 && seasons_.fits(window_.capacity()) && found_period_ >= 1 &&
                    (offsets_.empty() || offsets_.size() == window_.capacity()));
  }

 private:
  void set_offset(std::size_t place, double offset);
  Entry enter(const Settings& settings, std::int64_t slot);

  Window window_;
  Step step_;
  Transform transform_;
  Seasons seasons_;
  std::vector<float> offsets_;  // the calendar's, NaN for an excluded slot; empty while all are 0
  CalendarEffects calendar_effects_;
  int found_period_ = 1;
  bool has_been_negative_ = false;
};

}  // namespace outlierd
