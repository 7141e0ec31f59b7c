#include "core/stream/intake/aggregator.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostOpenSlots = 4096;
// An event further ahead than this moves the watermark only if the next one follows it there.
constexpr std::int64_t kTrustedLead = 8;

Aggregate rule_of(const Settings& settings) {
  // The increases of a running total within a slot add up to the increase of its last value.
  return settings.counter ? Aggregate::kLast : settings.aggregate;
}

bool empty_is_zero(const Settings& settings) {
  return rule_of(settings) == Aggregate::kSum || rule_of(settings) == Aggregate::kCount;
}

}  // namespace

bool Aggregator::add(const Settings& settings, const Step& step, const Observation& event) {
  const Micros time = event.time.micros;
  const std::int64_t number = step.slot_of(time, *settings.zone);
  if (next_slot_ && number < *next_slot_) return false;
  if (watermark_ && step.count_in(time - *watermark_) <= kTrustedLead) {
    raise_watermark(time);
  } else if (previous_event_) {
    raise_watermark(std::min(time, *previous_event_));
  }
  previous_event_ = time;
  if (std::isnan(event.value)) return true;

  auto slot = std::ranges::lower_bound(open_, number, {}, &Slot::number);
  if (slot == open_.end() || slot->number != number) {
    slot = open_.insert(slot, {number, event.value, 0, time});
  } else if (const Aggregate rule = rule_of(settings); rule == Aggregate::kMin) {
    slot->value = std::min(slot->value, event.value);
  } else if (rule == Aggregate::kMax) {
    slot->value = std::max(slot->value, event.value);
  } else if (rule != Aggregate::kLast) {
    slot->value += event.value;
  } else if (time >= slot->newest) {
    slot->value = event.value;
  }
  ++slot->count;
  slot->newest = std::max(slot->newest, time);
  return true;
}

void Aggregator::raise_watermark(Micros time) {
  watermark_ = std::max(time, watermark_.value_or(time));
}

void Aggregator::flush(const Settings& settings, const Step& step) {
  if (!previous_event_) return;
  const std::int64_t last = step.slot_of(
      std::max(*previous_event_, watermark_.value_or(*previous_event_)), *settings.zone);
  raise_watermark(step.start_of(last + 1, *settings.zone) + settings.lateness);
}

std::optional<Micros> Aggregator::next_closing(const Settings& settings, const Step& step) const {
  const bool fills = next_slot_ && empty_is_zero(settings);
  if (open_.empty() && !fills) return std::nullopt;
  const std::int64_t number = fills ? *next_slot_ : open_.front().number;
  return step.start_of(number + 1, *settings.zone) + settings.lateness;
}

std::optional<Observation> Aggregator::take_closed(const Settings& settings, const Step& step) {
  const Zone& zone = *settings.zone;
  if (next_slot_ && watermark_ && empty_is_zero(settings)) {
    // More empty slots than a window holds are a gap, which also bounds the work.
    std::int64_t resumes = step.slot_of(*watermark_ - settings.lateness, zone);
    if (!open_.empty()) resumes = std::min(resumes, open_.front().number);
    if (resumes - *next_slot_ > static_cast<std::int64_t>(settings.window)) next_slot_ = resumes;
  }
  const auto closing = next_closing(settings, step);
  const bool crowded = open_.size() > kMostOpenSlots;
  if (!crowded && !(closing && watermark_ && *watermark_ >= *closing)) return std::nullopt;

  const bool fills = next_slot_ && empty_is_zero(settings) && !crowded;
  const std::int64_t number = fills ? *next_slot_ : open_.front().number;
  next_slot_ = number + 1;
  Observation closed{{step.start_of(number, zone)}, 0};
  if (open_.empty() || open_.front().number != number) return closed;
  const Slot slot = open_.front();
  open_.erase(open_.begin());
  closed.value = rule_of(settings) == Aggregate::kCount ? slot.count : slot.value;
  if (rule_of(settings) == Aggregate::kMean) closed.value /= slot.count;
  if (!std::isfinite(closed.value)) closed.value = kMissing;
  return closed;
}

bool Aggregator::fits(const Step& step) const {
  const std::int64_t furthest = 2 * kLatestTime / step.length;
  const auto is_plausible = [&](std::int64_t slot) {
    return slot >= -furthest && slot <= furthest;
  };
  return is_plausible(next_slot_.value_or(0)) &&
         std::ranges::all_of(open_, is_plausible, &Slot::number) &&
         std::ranges::is_sorted(open_, {}, &Slot::number) &&
         (open_.empty() || open_.front().number >= next_slot_.value_or(open_.front().number));
}

}  // namespace outlierd
