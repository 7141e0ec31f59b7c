// How a History goes over its window again when what it knows of the calendar has changed.
#include <algorithm>
#include <cmath>

#include "core/stream/forecast/history.hpp"

namespace outlierd {

void History::begin_days(const Settings& settings) {
  const bool has_week = DayEffects::has_the_week(settings);
  if (has_week) seasons_.drop_week();
  calendar_.begin_days({step_, reading_at(settings, window_.end_slot() - 1).local,
                        has_week && zero_means_closed(window_.values())});
}

void History::learn_days(const Settings& settings) {
  DayEffects& days = *calendar_.days();
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    const auto reading = reading_at(settings, slot);
    if (days.is_closed(reading.value) || (!std::isnan(reading.working) && !is_excluded(slot)))
      days.learn(settings, reading);
  }
  days.follow(settings);
  use_best_days(settings);
}

void History::restate_days(const Settings& settings) {
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    if (!is_excluded(slot))
      set_offset(window_.place_of(slot),
                 calendar_.days()->effect_of(settings, reading_at(settings, slot)));
  }
}

void History::use_best_days(const Settings& settings) {
  calendar_.days()->use_best(settings);
  restate_days(settings);
}

void History::reconsider_closures(const Settings& settings) {
  DayEffects* days = calendar_.days();
  if (days != nullptr && !days->zero_is_closed() && DayEffects::has_the_week(settings) &&
      zero_means_closed(window_.values()))
    days->take_zero_for_closed();
}

bool History::lacks_calendar(const Settings& settings) const {
  const DayEffects* days = calendar_.days();
  return days != nullptr ? !days->follows(settings) : DayEffects::suits(settings, step_);
}

bool History::take_up_calendar(const Settings& settings) {
  // In deviations of the noise. The effects' own drift is less.
  constexpr double kClearChange = 2;
  DayEffects* days = calendar_.days();
  if (days == nullptr) {
    begin_days(settings);
    learn_days(settings);
    return true;
  }
  days->follow(settings);
  bool has_changed = false;
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    const auto reading = reading_at(settings, slot);
    if (std::isnan(reading.working) || is_excluded(slot)) continue;
    const double change = days->effect_of(settings, reading) - offset_at(slot);
    has_changed |= days->has_new_name(settings, reading.local) ||
                   !(std::abs(change) <= kClearChange * days->filter().noise());
  }
  if (!has_changed) return false;
  days->filter().loosen();
  learn_days(settings);
  return true;
}

DayEffects::Prospect History::foresee_muted(const Settings& settings, Micros local,
                                            DayEffects::Prospect ordinary) const {
  const Calendar::Entry* entry = settings.calendar->at(local);
  int seen = 0;
  int closed = 0;
  for (std::int64_t slot = window_.first_slot(); entry != nullptr && slot < window_.end_slot();
       ++slot) {
    const auto reading = reading_at(settings, slot);
    const Calendar::Entry* then = settings.calendar->at(reading.local);
    if (then == nullptr || then->name != entry->name || std::isnan(reading.value)) continue;
    ++seen;
    closed += is_closed(reading.value) ? 1 : 0;
  }
  ordinary.is_closed |= 2 * closed > seen;
  ordinary.may_be_closed = calendar_.days()->zero_is_closed();
  return ordinary;
}

double History::misfit_of_days(const Settings& settings, Transform::Kind kind) const {
  History trial = *this;
  trial.transform_ = Transform(kind, window_.values());
  trial.calendar_ = {};
  trial.take_up_calendar(settings);
  const DayEffects& days = *trial.calendar_.days();
  std::vector<double> errors;
  double log_slopes = 0;
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    const auto reading = trial.reading_at(settings, slot);
    const double error = days.anniversaries().error_on(days.day_at(reading.local));
    if (std::isnan(error) || reading.value <= 0) continue;
    errors.push_back(error);
    log_slopes += std::log(trial.transform_.slope_at(reading.value));
  }
  // The changes of the errors, which are alike however much the level wanders.
  constexpr double kClipAt = 3;
  const double variance =
      errors.size() < 2 ? 0 : variance_of(winsorised(differenced(errors, 1), kClipAt));
  return static_cast<double>(errors.size()) * std::log(variance) - 2 * log_slopes;
}

std::vector<double> History::month_effects_from(const Settings& settings,
                                                std::int64_t first) const {
  std::vector<double> effects;
  for (std::int64_t slot = first; slot < window_.end_slot(); ++slot)
    effects.push_back(calendar_.month_effect(step_, settings.zone->local(window_.time(slot))));
  return effects;
}

void History::set_month_effects(const Settings& settings, std::vector<CalendarEffect> effects,
                                std::size_t count) {
  const std::int64_t first = window_.first_slot();
  const auto before = month_effects_from(settings, first);
  calendar_.set_month_effects(std::move(effects), count);
  const auto after = month_effects_from(settings, first);
  for (std::int64_t slot = first; slot < window_.end_slot(); ++slot)
    set_offset(window_.place_of(slot),
               offset_at(slot) + after[slot - first] - before[slot - first]);
}

}  // namespace outlierd
