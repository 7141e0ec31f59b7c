#include "core/stream/alerts/life_cycle.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/numeric/hash.hpp"
#include "core/stream/alerts/review.hpp"

namespace outlierd {
namespace {

using enum AlertState;
using Shape = Correction::Shape;

constexpr std::size_t kMostOpenEvents = 8;
// Inside an event, an error this many times its peak is an event of its own.
constexpr double kMuchLarger = 5;

Reason reason_for(Basis basis) {
  switch (basis) {
    case Basis::kLevel:
      return Reason::kUnusualLevel;
    case Basis::kRun:
      return Reason::kEvidenceAccumulated;
    case Basis::kNoise:
      return Reason::kUnusualNoise;
    case Basis::kHabit:
      return Reason::kHabitMissed;
    case Basis::kSpells:
      return Reason::kSpellTooLong;
    default:
      return Reason::kOutsideBand;
  }
}

void take_in(Event& event, const Event& by, const Outbox& outbox) {
  Alert draft = event.alert;
  draft.state = kRetracted;
  draft.superseded_by = by.alert.id;
  publish(event, draft, Reason::kTakenIn, outbox);
}

// Whether the alarm could be the end of the event's shift, or a slow average catching up with it.
bool belongs_to_shift(const Event& event, const Alarm& alarm) {
  const double share = event.shift != 0 ? -alarm.size / event.shift : 0;
  const bool is_average = !alarm.is_sudden() && alarm.basis != Basis::kRun;
  return !event.is_frozen && share != 0 && (is_average || (share > 0.5 && share < 2));
}

// Two bad days in a fortnight are two things to tell; two bad minutes in a quarter hour are one.
bool carries_on(const Event& event, const Alarm& alarm, std::int64_t slot, bool is_slow) {
  if (event.age >= kFinalAge) return false;
  if (!is_slow) return slot - event.last_slot <= kQuietPoints;
  if (alarm.basis == Basis::kOpening) return alarm.first_slot <= event.last_slot;
  return (alarm.is_sudden() ? slot : alarm.first_slot) - event.last_slot <= kSlowQuietPoints;
}

}  // namespace

void LifeCycle::make_room_for(std::int64_t slot, const Window& window, const Outbox& outbox) {
  const auto capacity = static_cast<std::int64_t>(window.capacity());
  if (!events_.empty()) retire_before(slot - capacity + capacity / 8, outbox);
}

Event& LifeCycle::open(const Alarm& cause, double band, std::int64_t slot, Time time) {
  for (const Event& other : events_) reported_until_ = std::max(reported_until_, other.last_slot);
  Event event;
  event.alert.id =
      mix_bits(mix_bits(seed_ + ++opened_count_) ^ static_cast<std::uint64_t>(time.micros));
  event.alert.time = time;
  event.alert.score = cause.score;
  event.cause = cause;
  event.cause.first_slot = std::min(std::max(cause.first_slot, reported_until_ + 1), slot);
  event.opened_slot = event.onset_slot = event.last_slot = slot;
  event.band = band;
  event.peak = cause.is_sudden() ? std::abs(cause.size) : std::max(std::abs(cause.size), band / 2);
  reported_until_ = std::max(reported_until_, slot);
  return events_.emplace_back(event);
}

Event* LifeCycle::current() {
  const auto newest = std::find_if(events_.rbegin(), events_.rend(),
                                   [](const Event& event) { return !event.is_condition(); });
  return newest == events_.rend() ? nullptr : &*newest;
}

std::optional<Correction> LifeCycle::react(const Judgement& judgement, const Forecast& forecast,
                                           Time time, const Outbox& outbox) {
  if (judgement.is_stuck()) return Correction{Shape::kNoMeasurement, forecast.slot};
  const auto& alarm = judgement.alarm;
  if (alarm) take(*alarm, judgement, forecast, time, outbox);
  if (alarm && alarm->is_sudden())
    return Correction{Shape::kUnknown, forecast.slot, alarm->is_habit ? 0 : alarm->size};
  const double off = alarm && alarm->is_gross ? alarm->size : judgement.displacement;
  return off != 0 ? std::optional(Correction{Shape::kStillOff, forecast.slot, off}) : std::nullopt;
}

void LifeCycle::take(const Alarm& alarm, const Judgement& judgement, const Forecast& forecast,
                     Time time, const Outbox& outbox) {
  if (Event* event = current();
      event != nullptr && (alarm.is_habit || !event->cause.is_habit) &&
      (alarm.basis == Basis::kOpening) == (event->cause.basis == Basis::kOpening)) {
    const bool is_active = carries_on(*event, alarm, forecast.slot, judgement.is_slow);
    const bool is_much_larger =
        alarm.is_sudden() && std::abs(alarm.size) > kMuchLarger * event->peak;
    if ((is_active && !is_much_larger) || belongs_to_shift(*event, alarm)) {
      event->is_surprised = alarm.is_sudden() || alarm.basis == Basis::kRun || !is_active;
      if (event->is_surprised) event->last_slot = forecast.slot;
      if (alarm.is_sudden()) event->peak = std::max(event->peak, std::abs(alarm.size));
      if (alarm.is_sudden() || alarm.basis == Basis::kRun) event->cause.is_gross |= alarm.is_gross;
      return;
    }
  }
  if (events_.size() >= kMostOpenEvents) {
    const auto oldest = std::ranges::find_if(
        events_, [](const Event& event) { return !event.is_held && !event.is_condition(); });
    conclude(oldest == events_.end() ? events_.front() : *oldest, kConfirmed, Reason::kSettled,
             outbox);
    drop_final();
  }
  const bool is_muted = alarm.is_habit || is_return_from_hold(alarm, forecast);
  open(alarm, judgement.band, forecast.slot, time).is_muted = is_muted;
  has_news_ = true;
}

void LifeCycle::tell(const Judgement& judgement, const Forecast& forecast, Forecaster& forecaster,
                     const Outbox& outbox) {
  if (events_.empty() && !judgement.condition) return;
  if (!std::isnan(forecast.level) && !judgement.is_stuck()) {
    for (Event& event : events_) event.age += event.opened_slot < forecast.slot ? 1 : 0;
    if (std::exchange(has_news_, false)) announce(judgement, forecast, forecaster, outbox);
    follow_held(forecast, forecaster, outbox);
  }
  follow_condition(judgement, forecast, forecaster, outbox);
  drop_final();
}

void LifeCycle::announce(const Judgement& judgement, const Forecast& forecast,
                         Forecaster& forecaster, const Outbox& outbox) {
  Event& event = events_.back();
  const Alarm& cause = event.cause;
  Measurement measurement{event.opened_slot, forecast.error, forecast.spread, forecast.error,
                          forecast.sigma * forecast.spread};
  if (!cause.is_sudden()) {
    measurement.effect = cause.size;
    measurement.std_error = std::abs(cause.size / cause.statistic);
  }
  event.alert = describe(event, measurement, forecaster);
  Alert draft = event.alert;
  if (cause.basis == Basis::kHabit || cause.basis == Basis::kSpells) {
    // These are about how long nothing has happened, to which a fit can add nothing.
    event.is_frozen = true;
    draft.state = kConfirmed;
    draft.type = cause.basis == Basis::kHabit ? AlertType::kPatch : AlertType::kLevelShift;
    draft.length = cause.basis == Basis::kHabit ? forecast.slot - cause.first_slot + 1 : 1;
    draft.time = {forecaster.window().time_or_guess(cause.first_slot)};
  } else if (!cause.is_sudden()) {
    const Verdict verdict = outlierd::review(event, event.opened_slot + 1, judgement.is_noisier,
                                             forecaster, outbox.settings);
    draft = verdict.draft.value_or(draft);
    draft.ended_at.reset();
    if (!verdict.type_is_clear) draft.type = AlertType::kUnknown;
    if (!verdict.type_is_clear) draft.type_probabilities.reset();
  }
  publish(event, draft, reason_for(cause.basis), outbox);

  // The first small step of a ramp is part of the leap that follows it.
  constexpr std::int64_t kRampPoints = 2;
  if (events_.size() < 2 || event.alert.revision == 0) return;
  Event& previous = events_[events_.size() - 2];
  if (previous.alert.state == kProvisional && previous.alert.revision > 0 &&
      event.opened_slot - previous.opened_slot <= kRampPoints &&
      previous.cause.size * cause.size > 0) {
    event.cause.first_slot = previous.cause.first_slot;
    take_in(previous, event, outbox);
  }
}

bool LifeCycle::awaits_refit() const {
  return std::ranges::any_of(events_, [](const Event& event) {
    return !event.is_frozen && !event.cause.is_habit &&
           (event.age == kConfirmingAge || event.age == kFinalAge);
  });
}

void LifeCycle::review(const Judgement& judgement, bool refit_follows, Forecaster& forecaster,
                       const Outbox& outbox) {
  for (std::size_t which = 0; which < events_.size(); ++which) {
    Event& event = events_[which];
    const bool is_due =
        std::has_single_bit(static_cast<std::uint64_t>(event.age)) && event.age < kFinalAge;
    // A refit reviews it in any case, and starts from the account that the last surprise left.
    if (std::exchange(event.is_surprised, false) || (is_due && !refit_follows))
      reconsider(which, judgement, false, forecaster, outbox);
  }
}

void LifeCycle::review_after_refit(const Judgement& judgement, Forecaster& forecaster,
                                   const Outbox& outbox) {
  for (std::size_t which = 0; which < events_.size(); ++which)
    reconsider(which, judgement, true, forecaster, outbox);
}

void LifeCycle::settle(const Outbox& outbox) {
  if (events_.empty()) return;
  for (Event& event : events_) {
    if (event.age < kFinalAge || event.is_condition()) continue;
    event.is_frozen = true;
    if (!event.alert.final && !event.is_held) conclude(event, kConfirmed, Reason::kSettled, outbox);
  }
  drop_final();
}

void LifeCycle::reconsider(std::size_t which, const Judgement& judgement, bool after_refit,
                           Forecaster& forecaster, const Outbox& outbox) {
  Event& event = events_[which];
  if (event.is_frozen || event.alert.final || !forecaster.is_ready()) return;
  std::int64_t end_slot = forecaster.window().end_slot();
  for (std::size_t later = events_.size(); later-- > which + 1;) {
    const Event& other = events_[later];
    if (!other.alert.final && !other.is_condition()) end_slot = other.cause.first_slot;
  }
  const Verdict verdict =
      outlierd::review(event, end_slot, judgement.is_noisier, forecaster, outbox.settings);
  const bool decides = (after_refit && event.age >= kConfirmingAge) || verdict.noise_change;
  if (!verdict.draft) {
    if (decides) conclude(event, kRetracted, Reason::kRefitDisagrees, outbox);
    return;
  }
  Alert draft = *verdict.draft;
  // Between refits a type is told only once it is clear, so that it does not flap.
  if (event.age == 0 || (!decides && !verdict.type_is_clear)) return;
  Reason reason = event.alert.type == AlertType::kUnknown ? Reason::kTyped : Reason::kRevised;
  if (decides && std::exchange(draft.state, kConfirmed) == kProvisional)
    reason = Reason::kRefitAgrees;
  if (event.is_held && draft.ended_at) {
    draft.state = kResolved;
    reason = Reason::kLevelReturned;
  }
  event.is_held = outbox.settings.holds_shifts && event.shift != 0 && draft.state == kConfirmed;
  if (event.age >= kFinalAge && !event.is_held && draft.state == kConfirmed) {
    draft.final = true;
    reason = Reason::kSettled;
  }
  publish(event, draft, reason, outbox);
  event.is_held &= event.alert.revision > 0;
  if (verdict.noise_change) split(which, *verdict.noise_change, forecaster, outbox);
}

void LifeCycle::split(std::size_t which, std::int64_t slot, Forecaster& forecaster,
                      const Outbox& outbox) {
  const Event& change = events_[which];
  for (Event& event : events_) {
    event.is_frozen = true;
    if (&event == &change || event.alert.final || event.is_held || event.is_condition()) continue;
    if (event.onset_slot >= slot && change.alert.revision > 0) {
      take_in(event, change, outbox);
    } else {
      conclude(event, kConfirmed, Reason::kSettled, outbox);
    }
  }
  forecaster.correct(outbox.settings, {Shape::kNoiseChange, slot});
  reported_until_ = forecaster.window().end_slot() - 1;
}

void LifeCycle::change_scale(std::int64_t slot, Forecaster& forecaster, const Outbox& outbox) {
  retire_all(forecaster.window().end_slot(), outbox);
  forecaster.correct(outbox.settings, {Shape::kNewScale, slot});
}

bool LifeCycle::is_free_from(std::int64_t slot) const {
  return slot > reported_until_ + (reported_until_ < 0 ? 0 : kQuietPoints) &&
         events_.size() < kMostOpenEvents && std::ranges::all_of(events_, &Event::is_frozen);
}

const Dynamics::Effect* LifeCycle::strongest_untold_shift(const Forecaster& forecaster) const {
  const auto strength = [](const Dynamics::Effect& effect) {
    return std::abs(effect.size) / effect.std_error;
  };
  const Dynamics::Effect* strongest = nullptr;
  for (const Dynamics::Effect& effect : forecaster.dynamics().effects()) {
    if (effect.type == OutlierType::kLevelShift &&
        effect.slot + 1 < forecaster.window().end_slot() && is_free_from(effect.slot) &&
        (strongest == nullptr || strength(effect) > strength(*strongest)))
      strongest = &effect;
  }
  return strongest;
}

void LifeCycle::tell_late(const Alarm& alarm, double band, Forecaster& forecaster,
                          const Outbox& outbox) {
  const std::int64_t end_slot = forecaster.window().end_slot();
  Event& event = open(alarm, band, alarm.first_slot, {forecaster.window().time(alarm.first_slot)});
  const Verdict verdict = outlierd::review(event, end_slot, false, forecaster, outbox.settings);
  if (!verdict.draft) return events_.pop_back();
  Alert draft = *verdict.draft;
  draft.state = kConfirmed;
  event.age = std::clamp(end_slot - event.opened_slot, kConfirmingAge + 1, kFinalAge - 1);
  publish(event, draft, Reason::kFoundByRefit, outbox);
  event.is_held = outbox.settings.holds_shifts && event.shift != 0 && event.alert.revision > 0;
}

void LifeCycle::retire_before(std::int64_t slot, const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.onset_slot >= slot || event.is_condition()) continue;
    event.is_frozen = true;
    if (!event.is_held) conclude(event, kConfirmed, Reason::kSettled, outbox);
  }
  drop_final();
}

void LifeCycle::retire_all(std::int64_t slot, const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.is_condition()) conclude(event, kConfirmed, Reason::kSettled, outbox);
  }
  retire_before(slot, outbox);
  reported_until_ = slot - 1;
}

void LifeCycle::drop_final() {
  for (const Event& event : events_) reported_until_ = std::max(reported_until_, event.last_slot);
  std::erase_if(events_, [](const Event& event) { return event.alert.final; });
  if (events_.empty()) events_.shrink_to_fit();
}

void LifeCycle::retract_after(std::int64_t last_slot, const Outbox& outbox) {
  for (Event& event : events_) {
    event.last_slot = std::min(event.last_slot, last_slot);
    if (event.opened_slot > last_slot) conclude(event, kRetracted, Reason::kTimeWasWrong, outbox);
  }
  drop_final();
  reported_until_ = std::min(reported_until_, last_slot);
}

void LifeCycle::close_all(const Outbox& outbox) {
  for (Event& event : events_) {
    const bool lasts = event.is_held || event.is_condition();
    conclude(event, lasts ? kResolved : kConfirmed, Reason::kSeriesEnded, outbox);
  }
  drop_final();
}

}  // namespace outlierd
