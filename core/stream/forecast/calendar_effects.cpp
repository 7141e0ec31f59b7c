#include "core/stream/forecast/calendar_effects.hpp"

#include <cmath>

#include "core/calendar/regressors.hpp"

namespace outlierd {

CalendarEffects::Outlook CalendarEffects::expect(const Settings& settings, const Step& step,
                                                 const Reading& reading) const {
  if (!days_.empty()) return days_[0].expect(settings, reading);
  Outlook outlook;
  if (!of_months_.empty()) outlook = {month_effect(step, reading.local), month_doubt_};
  const Calendar::Entry* entry = settings.calendar ? settings.calendar->at(reading.local) : nullptr;
  if (entry == nullptr) return outlook;
  // Before its first model a series has no effects to look up, and DayEffects may yet learn this.
  if (!entry->muted && DayEffects::suits(settings, step)) return outlook;
  const auto* known = entry->muted ? nullptr : named_.find(entry->name);
  outlook.effect += known != nullptr ? known->effect : kMissing;
  outlook.doubt += known != nullptr ? 1 / known->count : 0;
  outlook.is_in_calendar = true;
  return outlook;
}

DayEffects::Prospect CalendarEffects::foresee(const Settings& settings, const Step& step,
                                              Micros local) const {
  if (!days_.empty()) return days_[0].foresee(settings, local);
  const Outlook outlook = expect(settings, step, {local});
  if (!std::isnan(outlook.effect)) return {outlook.effect, outlook.doubt};
  return {.effect = month_effect(step, local), .doubt = month_doubt_, .is_muted = true};
}

void CalendarEffects::learn(const Settings& settings, const Reading& reading, double error) {
  if (!days_.empty()) return days_[0].learn(settings, reading);
  const Calendar::Entry* entry = settings.calendar ? settings.calendar->at(reading.local) : nullptr;
  if (entry != nullptr && !entry->muted && std::isfinite(error)) named_.learn(entry->name, error);
}

void CalendarEffects::begin_days(DayEffects days) {
  for (const NamedEffects::Known& known : named_.all())
    days.filter().seed({Cause::Kind::kName, 0, known.name}, known.effect, known.count);
  named_ = {};
  days_.assign(1, days);
}

double CalendarEffects::month_effect(const Step& step, Micros local) const {
  double sum = 0;
  for (const CalendarEffect& each : of_months_)
    sum += each.effect * value_of(each.regressor, step.days_at(local));
  return sum;
}

void CalendarEffects::set_month_effects(std::vector<CalendarEffect> effects, std::size_t count) {
  of_months_ = std::move(effects);
  // Each coefficient has fitted some of the noise, and adds as much to a forecast's.
  const auto estimated = static_cast<double>(of_months_.size());
  month_doubt_ = 2 * estimated / std::max(static_cast<double>(count) - estimated, 1.0);
}

}  // namespace outlierd
