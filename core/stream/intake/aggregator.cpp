#include "core/stream/intake/aggregator.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::ptrdiff_t kMostOpenSlots = 4096;

bool empty_is_zero(const Settings& settings) {
  return rule_of(settings) == Aggregate::kSum || rule_of(settings) == Aggregate::kCount;
}

double value_of(const Total& total, const Settings& settings) {
  const Aggregate rule = rule_of(settings);
  if (total.count == 0) return empty_is_zero(settings) ? 0 : kMissing;
  const double value = rule == Aggregate::kCount
                           ? total.count
                           : total.value / (rule == Aggregate::kMean ? total.count : 1);
  return std::isfinite(value) ? value : kMissing;
}

}  // namespace

bool Aggregator::keeps(const Settings& settings, const Step& step, Micros time) const {
  return !kept_from_ || step.slot_of(time, *settings.zone) >= *kept_from_;
}

bool Aggregator::has_closed(const Settings& settings, const Step& step, Micros time) const {
  return next_slot_ && step.slot_of(time, *settings.zone) < *next_slot_;
}

double Aggregator::events_in_slot() const {
  return events_in_slot_ > 0 || slots_.empty() ? events_in_slot_ : slots_.front().total.count;
}

std::optional<std::int64_t> Aggregator::slot_after(std::int64_t number) const {
  const auto slot = std::ranges::upper_bound(slots_, number, {}, &Slot::number);
  return slot == slots_.end() ? std::nullopt : std::optional(slot->number);
}

Aggregator::Slot& Aggregator::slot_numbered(std::int64_t number) {
  // A full window is one slot more than a power of two, for which doubling would be dear.
  if (slots_.size() == slots_.capacity()) slots_.reserve(slots_.size() + slots_.size() / 8 + 2);
  const auto slot = std::ranges::lower_bound(slots_, number, {}, &Slot::number);
  return slot != slots_.end() && slot->number == number ? *slot
                                                        : *slots_.insert(slot, {number, {}});
}

std::vector<Aggregator::Slot>::const_iterator Aggregator::first_open() const {
  return next_slot_ ? std::ranges::lower_bound(slots_, *next_slot_, {}, &Slot::number)
                    : slots_.begin();
}

Total Aggregator::total_of(const Settings& settings, std::int64_t number) const {
  const auto slot = std::ranges::lower_bound(slots_, number, {}, &Slot::number);
  if (slot == slots_.end() || slot->number != number) return {};
  Total total = slot->total;
  total.join(rule_of(settings), ledger_.total_of(settings, number));
  return total;
}

bool Aggregator::add(const Settings& settings, const Step& step, const Observation& event,
                     const Arrival& arrival, Tally& tally) {
  const Zone& zone = *settings.zone;
  const Micros time = event.time.micros;
  const std::int64_t number = step.slot_of(time, zone);
  // Until a slot has closed, the first events may have been the wrong ones.
  if (!next_slot_ && watermark() &&
      *watermark() >= step.start_of(number + 2, zone) + settings.lateness)
    watermark_.go_back_to(time);
  const bool is_believed = watermark_.follow(time, {zone, step, arrival, events_in_slot()});
  if (std::isnan(event.value)) return is_believed;

  Slot& slot = slot_numbered(number);
  if (arrival.file == 0) {
    slot.total.join(rule_of(settings), Total::of(event.value, time));
  } else {
    ledger_.add(settings, arrival.file, number, event);
    bound_ledger(settings, tally);
  }
  if (number < next_slot_.value_or(number)) {
    const auto place = std::ranges::lower_bound(revised_, number);
    if (place == revised_.end() || *place != number) revised_.insert(place, number);
  }
  // Wrong dates must not crowd the true slots into closing.
  if (slots_.end() - first_open() > kMostOpenSlots &&
      slots_.back().number > step.slot_of(*watermark(), zone) + 1)
    slots_.pop_back();
  return is_believed;
}

// A slot whose shares are no longer told apart would count a file twice, so it takes no more.
void Aggregator::bound_ledger(const Settings& settings, Tally& tally) {
  while (const auto oldest = ledger_.shed(settings, tally)) {
    slot_numbered(oldest->first).total.join(rule_of(settings), oldest->second);
    if (next_slot_)
      kept_from_ = std::max(kept_from_, std::optional(std::min(oldest->first + 1, *next_slot_)));
  }
}

void Aggregator::end_file(const Settings& settings, const Step& step, const Arrival& arrival,
                          Tally& tally) {
  ledger_.end(settings, arrival.file, tally);
  bound_ledger(settings, tally);
  watermark_.settle({*settings.zone, step, arrival, events_in_slot()});
}

void Aggregator::flush(const Settings& settings, const Step& step) {
  constexpr std::int64_t kBelievableLead = 8;
  if (!watermark_.last_event()) return;
  std::int64_t last = step.slot_of(watermark().value_or(newest_event()), *settings.zone);
  // In a sparse series every event is a leap.
  const std::int64_t reach =
      std::max(kBelievableLead, slots_.size() < 3
                                    ? 0
                                    : 4 * (slots_[slots_.size() - 3].number - slots_[0].number) /
                                          std::ssize(slots_));
  for (auto slot = first_open(); slot != slots_.end() && slot->number <= last + reach; ++slot)
    last = std::max(last, slot->number);
  watermark_.raise(step.start_of(last + 1, *settings.zone) + settings.lateness);
}

void Aggregator::reopen(const Settings& settings, const Step& step, Micros last_sound,
                        Micros time) {
  const std::int64_t first = step.slot_of(last_sound, *settings.zone) + 1;
  // What happened while the clock was wrong is unknown, not zero.
  next_slot_ = first;
  const std::int64_t resumes = std::max(first, step.slot_of(time, *settings.zone));
  next_slot_ = first_open() == slots_.end() ? resumes : std::min(resumes, first_open()->number);
  if (kept_from_ > first) kept_from_ = next_slot_;
  std::erase_if(revised_, [&](std::int64_t number) { return number >= first; });
  watermark_.go_back_to(time);
}

std::optional<Micros> Aggregator::next_closing(const Settings& settings, const Step& step) const {
  const bool fills = next_slot_ && empty_is_zero(settings);
  if (!fills && first_open() == slots_.end()) return std::nullopt;
  return step.start_of((fills ? *next_slot_ : first_open()->number) + 1, *settings.zone) +
         settings.lateness;
}

void Aggregator::keep_from(const Settings& settings, std::int64_t number, Tally& tally) {
  kept_from_ = std::max(number, kept_from_.value_or(number));
  ledger_.forget_before(settings, *kept_from_, tally);
  slots_.erase(slots_.begin(), std::ranges::lower_bound(slots_, *kept_from_, {}, &Slot::number));
  revised_.erase(revised_.begin(), std::ranges::lower_bound(revised_, *kept_from_));
}

std::optional<Observation> Aggregator::take_closed(const Settings& settings, const Step& step,
                                                   Tally& tally) {
  constexpr double kMemory = 8;
  const Zone& zone = *settings.zone;
  const auto window = static_cast<std::int64_t>(settings.window);
  if (next_slot_ && watermark() && empty_is_zero(settings)) {
    // More empty slots than a window holds are a gap, which also bounds the work.
    std::int64_t resumes = step.slot_of(*watermark() - settings.lateness, zone);
    if (first_open() != slots_.end()) resumes = std::min(resumes, first_open()->number);
    if (resumes - *next_slot_ > window) next_slot_ = resumes;
  }
  const auto closing = next_closing(settings, step);
  const bool crowded = slots_.cend() - first_open() > kMostOpenSlots;
  if (!crowded && !(closing && watermark() >= closing)) return std::nullopt;

  const bool fills = next_slot_ && empty_is_zero(settings) && !crowded;
  const std::int64_t number = fills ? *next_slot_ : first_open()->number;
  const Total total = total_of(settings, number);
  next_slot_ = number + 1;
  // A running total's increase has been counted into the slots after it.
  keep_from(settings,
            settings.counter ? number + 1
            : kept_from_     ? number + 1 - window
                             : number,
            tally);
  if (total.count > 0)
    events_in_slot_ += (total.count - events_in_slot_) / (events_in_slot_ > 0 ? kMemory : 1);
  return Observation{{step.start_of(number, zone)}, value_of(total, settings)};
}

std::vector<Observation> Aggregator::revisions(const Settings& settings, const Step& step) const {
  std::vector<Observation> revisions;
  revisions.reserve(revised_.size());
  for (const std::int64_t number : revised_)
    revisions.push_back(
        {{step.start_of(number, *settings.zone)}, value_of(total_of(settings, number), settings)});
  return revisions;
}

bool Aggregator::fits(const Step& step) const {
  const std::int64_t furthest = 2 * kLatestTime / step.length;
  const auto is_plausible = [&](std::int64_t slot) {
    return slot >= -furthest && slot <= furthest;
  };
  return is_plausible(next_slot_.value_or(0)) && kept_from_ <= next_slot_ &&
         is_plausible(kept_from_.value_or(0)) &&
         std::ranges::all_of(slots_, is_plausible, &Slot::number) &&
         std::ranges::is_sorted(slots_, {}, &Slot::number) &&
         std::ranges::all_of(revised_, is_plausible) && ledger_.lies_within(furthest);
}

}  // namespace outlierd
