#include "core/stream/forecast/history.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {

History::History(const Settings& settings, const Step& step, std::int64_t first_slot)
    : window_(settings.window_capacity(), step.length, first_slot), step_(step) {}

void History::set_offset(std::size_t place, double offset) {
  if (offsets_.empty() && offset != 0) offsets_.assign(window_.capacity(), 0);
  if (!offsets_.empty()) offsets_[place] = static_cast<float>(offset);
}

CalendarEffects::Reading History::reading_at(const Settings& settings, std::int64_t slot) const {
  const double value = window_.value(slot);
  return {settings.zone->local(window_.time(slot)), value,
          transform_.forward(value) - suggested_at(slot)};
}

void History::depend_on(std::optional<std::size_t> drivers) {
  reference_.reset();
  if (drivers) reference_.ensure() = ReferenceEffect(*drivers, window_.capacity());
}

void History::teach_reference(double value, double remainder) {
  reference_->learn(step_, value, uses_reference() ? remainder * transform_.unit() : kMissing);
}

History::Entry History::append(const Settings& settings, Micros time, double value,
                               const References* references) {
  const std::size_t place = window_.next_place();
  window_.push(time, value);
  has_been_negative_ |= value < 0;
  Entry entry{{settings.zone->local(time), value, transform_.forward(value)}};
  if (step_.length <= kHour) long_means_.add(time, entry.reading.working);
  if (reference_) {
    reference_->remembered[place] =
        reference_->expect(Phase::at(entry.reading.local, step_), step_, value,
                           references != nullptr ? *references : References{});
    entry.reading.working -= suggested_at(window_.end_slot() - 1);
  }
  const auto season =
      seasons_.move_to(entry.reading.local, window_.end_slot() - 1, place, window_.capacity());
  if (settings.calendar || step_.length >= kDay)
    entry.calendar = calendar_.expect(settings, step_, entry.reading);
  set_offset(place, entry.calendar.effect);
  if (place == 0 && std::ranges::all_of(offsets_, [](float offset) { return offset == 0; }))
    offsets_ = std::vector<float>();
  // Rounded as it is remembered, so that a refit sees what the filter saw.
  entry.baseline = season.value + static_cast<float>(entry.calendar.effect);
  entry.excess_variance = season.excess_variance;
  return entry;
}

void History::learn(const Settings& settings, const Entry& entry, double rest, double doubted) {
  const auto& reading = entry.reading;
  const std::size_t place = window_.place_of(window_.end_slot() - 1);
  const DayEffects* days = calendar_.days();
  if (days == nullptr && !entry.calendar.is_in_calendar)
    return seasons_.learn(reading.working - entry.calendar.effect, doubted);
  const double ordinary =
      seasons_.remembered(place) + calendar_.month_effect(step_, reading.local) + rest;
  calendar_.learn(settings, reading, reading.working - ordinary);
  if (days == nullptr) return;
  // The error of an effect that was hardly known must not pass for noise in a refit.
  const double effect = doubted == 0 ? days->effect_of(settings, reading) : entry.calendar.effect;
  set_offset(place, effect);
  if (!std::isnan(effect) && entry.calendar.opening == Opening::kAsUsual)
    seasons_.learn(reading.working - effect, doubted);
}

void History::skip_to(std::int64_t slot, Micros time) {
  const std::int64_t gap = slot - window_.end_slot();
  if (window_.first_slot() == window_.end_slot() ||
      gap >= static_cast<std::int64_t>(window_.capacity())) {
    window_.end_at(window_.first_slot());
    window_.end_at(slot);
    return;
  }
  const Micros last = window_.time(window_.end_slot() - 1);
  const Micros spacing = (time - last) / (gap + 1);
  for (std::int64_t i = 1; i <= gap; ++i) {
    set_offset(window_.next_place(), 0);
    if (reference_) reference_->remembered[window_.next_place()] = {};
    window_.push(last + i * spacing, kMissing);
  }
}

void History::fill(const Settings& settings, std::int64_t slot, Micros time, double value,
                   const References* references) {
  const Micros local = settings.zone->local(time);
  if (reference_ && references != nullptr) {
    reference_->remembered[window_.place_of(slot)] =
        reference_->expect(Phase::at(local, step_), step_, value, *references);
  }
  window_.fill(slot, time, value);
  seasons_.fill(local, slot, window_.place_of(slot));
  has_been_negative_ |= value < 0;
  set_offset(window_.place_of(slot),
             calendar_.expect(settings, step_, reading_at(settings, slot)).effect);
}

void History::exclude(std::int64_t first, std::int64_t end) {
  for (std::int64_t slot = std::max(first, window_.first_slot()); slot < end; ++slot) {
    set_offset(window_.place_of(slot), kMissing);
  }
}

void History::relearn(const Settings& settings, const std::optional<Transform>& scale,
                      int found_period) {
  const Micros anchor = settings.zone->local(window_.time(window_.end_slot() - 1));
  seasons_ = Seasons(settings, step_, anchor, found_period);
  seasons_.has_rival = uses_reference();
  found_period_ = found_period;
  if (scale) {
    transform_ = *scale;
    long_means_ = {};
    calendar_ = {};
    for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
      if (is_excluded(slot)) continue;
      set_offset(window_.place_of(slot),
                 calendar_.expect(settings, step_, reading_at(settings, slot)).effect);
    }
    if (lacks_calendar(settings)) take_up_calendar(settings);
  } else if (calendar_.days() != nullptr && DayEffects::has_the_week(settings)) {
    seasons_.drop_week();
  }
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    const auto reading = reading_at(settings, slot);
    seasons_.move_to(reading.local, slot, window_.place_of(slot), window_.capacity());
    if (const double rest = reading.working - offset_at(slot); !std::isnan(rest))
      seasons_.learn(rest, 0);
  }
  seasons_.use_best();
}

void History::change_step(const Settings& settings, const Step& step, Micros time) {
  const Season* season = seasons_.in_use();
  const bool keeps = season != nullptr && !uses_reference() && season->follows_clock() &&
                     step.months == 0 && season->steps_in_cycle(step) >= 2;
  if (!keeps) seasons_ = Seasons(settings, step, settings.zone->local(time), 1);
  window_ = Window(window_.capacity(), step.length, window_.end_slot());
  step_ = step;
  calendar_.change_step();
  if (reference_) depend_on(reference_->driver_count());
  found_period_ = 1;
}

double History::baseline(std::int64_t slot) const {
  return seasons_.remembered(window_.place_of(slot)) + offset_at(slot) + suggested_at(slot);
}

double History::usual_baseline(const Settings& settings, std::int64_t slot) const {
  if (!is_excluded(slot)) return baseline(slot);
  const auto day = calendar_.foresee(settings, step_, settings.zone->local(window_.time(slot)));
  if (day.is_closed || day.is_muted) return kMissing;
  return seasons_.remembered(window_.place_of(slot)) + day.effect + suggested_at(slot);
}

History::Prospect History::foresee(const Settings& settings, Micros local,
                                   std::int64_t slot) const {
  const Season::Forecast season = seasons_.foresee(local, slot);
  Prospect prospect{season.value, season.excess_variance,
                    calendar_.foresee(settings, step_, local)};
  if (prospect.calendar.is_muted && calendar_.days() != nullptr)
    prospect.calendar = foresee_muted(settings, local, prospect.calendar);
  prospect.value += prospect.calendar.effect + (uses_reference() ? usually_suggested_at(local) : 0);
  return prospect;
}

void History::unlearn(const Settings& settings, Micros first, Micros last, double size) {
  if (window_.first_slot() == window_.end_slot()) return;
  const std::int64_t newest = window_.end_slot() - 1;
  const Micros local = settings.zone->local(first);
  const std::int64_t points = (last - first) / step_.length + 1;
  seasons_.unlearn(
      {local, newest - step_.count_in(window_.time(newest) - first), points, step_.length}, size);
  if (DayEffects* days = calendar_.days()) days->unlearn(local, points);
}

std::vector<double> History::remainders(std::int64_t first) const {
  std::vector<double> rest = window_.values_from(first);
  // A copy, which the compiler knows the loop not to change.
  const Transform transform = transform_;
  for (double& value : rest) value = transform.forward(value);
  if (seasons_.in_use() == nullptr && offsets_.empty() && !uses_reference()) return rest;
  for (std::size_t t = 0; t < rest.size(); ++t)
    rest[t] -= baseline(first + static_cast<std::int64_t>(t));
  return rest;
}

double History::in_units(double working) const {
  const double value = transform_.backward(working);
  return has_been_negative_ ? value : std::max(value, 0.0);
}

}  // namespace outlierd
