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

History::Entry History::enter(const Settings& settings, std::int64_t slot) {
  const std::size_t place = window_.place_of(slot);
  const Micros local = settings.zone->local(window_.time(slot));
  const auto season = seasons_.move_to(local, slot, place, window_.capacity());
  Entry entry{local, transform_.forward(window_.value(slot)), season.value, season.excess_variance};
  double offset = 0;
  entry.in_calendar = settings.calendar ? settings.calendar->at(local) : nullptr;
  if (entry.in_calendar != nullptr) {
    const auto* known =
        entry.in_calendar->muted ? nullptr : calendar_effects_.find(entry.in_calendar->name);
    offset = known != nullptr ? static_cast<float>(known->effect) : kMissing;
    entry.times_seen = known != nullptr ? known->count : 0;
  }
  set_offset(place, offset);
  entry.baseline += offset;
  return entry;
}

History::Entry History::append(const Settings& settings, Micros time, double value) {
  window_.push(time, value);
  has_been_negative_ |= value < 0;
  return enter(settings, window_.end_slot() - 1);
}

void History::learn(const Entry& entry, double error, double doubted) {
  if (entry.in_calendar == nullptr) {
    seasons_.learn(entry.working, doubted);
  } else if (!entry.in_calendar->muted && std::isfinite(error)) {
    calendar_effects_.learn(entry.in_calendar->name, error);
  }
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
    window_.push(last + i * spacing, kMissing);
  }
}

void History::fill(const Settings& settings, std::int64_t slot, Micros time, double value) {
  const Micros local = settings.zone->local(time);
  window_.fill(slot, time, value);
  seasons_.fill(local, slot, window_.place_of(slot));
  has_been_negative_ |= value < 0;
  if (settings.calendar && settings.calendar->at(local) != nullptr) {
    set_offset(window_.place_of(slot), kMissing);
  }
}

void History::exclude(std::int64_t first, std::int64_t end) {
  for (std::int64_t slot = std::max(first, window_.first_slot()); slot < end; ++slot) {
    set_offset(window_.place_of(slot), kMissing);
  }
}

void History::relearn(const Settings& settings, const Transform& transform, int found_period) {
  const Micros anchor = settings.zone->local(window_.time(window_.end_slot() - 1));
  transform_ = transform;
  seasons_ = Seasons(settings, step_, anchor, found_period);
  found_period_ = found_period;
  calendar_effects_.clear();
  for (std::int64_t slot = window_.first_slot(); slot < window_.end_slot(); ++slot) {
    const bool excluded = !offsets_.empty() && std::isnan(offsets_[window_.place_of(slot)]);
    const Entry entry = enter(settings, slot);
    if (excluded) set_offset(window_.place_of(slot), kMissing);
    if (!excluded && !std::isnan(entry.working)) learn(entry, kMissing, 0);
  }
  seasons_.use_best();
}

void History::change_step(const Settings& settings, const Step& step, Micros time) {
  const Season* season = seasons_.in_use();
  const bool keeps = season != nullptr && season->follows_clock() && step.months == 0 &&
                     season->steps_in_cycle(step) >= 2;
  if (!keeps) seasons_ = Seasons(settings, step, settings.zone->local(time), 1);
  window_ = Window(window_.capacity(), step.length, window_.end_slot());
  step_ = step;
  found_period_ = 1;
}

double History::baseline(std::int64_t slot) const {
  const std::size_t place = window_.place_of(slot);
  return seasons_.remembered(place) + (offsets_.empty() ? 0 : offsets_[place]);
}

std::vector<double> History::remainders(std::int64_t first) const {
  std::vector<double> rest;
  rest.reserve(window_.end_slot() - first);
  for (std::int64_t slot = first; slot < window_.end_slot(); ++slot) {
    rest.push_back(transform_.forward(window_.value(slot)) - baseline(slot));
  }
  return rest;
}

double History::in_units(double working) const {
  const double value = transform_.backward(working);
  return has_been_negative_ ? value : std::max(value, 0.0);
}

}  // namespace outlierd
