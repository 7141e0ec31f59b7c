#pragma once

#include <vector>

#include "core/calendar/effect.hpp"
#include "core/stream/forecast/days/day_effects.hpp"
#include "core/stream/forecast/named_effects.hpp"

namespace outlierd {

// What the calendar does to one series, by the means that suit its step:
//   a day or a week        DayEffects
//   a month or a quarter   trading days, leap years and Easter, from each refit; and NamedEffects
//   any other              NamedEffects
class CalendarEffects {
 public:
  using Reading = DayEffects::Reading;
  using Outlook = DayEffects::Outlook;

  [[nodiscard]] Outlook expect(const Settings& settings, const Step& step,
                               const Reading& reading) const;
  [[nodiscard]] DayEffects::Prospect foresee(const Settings& settings, const Step& step,
                                             Micros local) const;
  // `error` is how far the point lay from the forecast without its calendar's entry.
  void learn(const Settings& settings, const Reading& reading, double error);

  // Null until begin_days().
  [[nodiscard]] const DayEffects* days() const { return days_.empty() ? nullptr : days_.data(); }
  [[nodiscard]] DayEffects* days() { return days_.empty() ? nullptr : days_.data(); }
  // They take over what is known of the names.
  void begin_days(DayEffects days);
  // Keeps only the NamedEffects.
  void change_step() {
    days_.clear();
    of_months_.clear();
  }

  [[nodiscard]] const NamedEffects& named() const { return named_; }
  [[nodiscard]] const std::vector<CalendarEffect>& of_months() const { return of_months_; }
  [[nodiscard]] double month_effect(const Step& step, Micros local) const;
  // They were estimated from this many points.
  void set_month_effects(std::vector<CalendarEffect> effects, std::size_t count);

  template <class Archive>
  void visit(Archive& archive) {
    archive(named_);
    if (archive.version() < 2) return;
    archive(days_, of_months_, month_doubt_);
    archive.require(days_.size() <= 1);
  }

 private:
  NamedEffects named_;
  std::vector<DayEffects> days_;  // at most one; most series have none, and no room for it
  std::vector<CalendarEffect> of_months_;
  double month_doubt_ = 0;
};

}  // namespace outlierd
