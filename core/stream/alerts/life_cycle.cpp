#include "core/stream/alerts/life_cycle.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/numeric/hash.hpp"
#include "core/stream/alerts/review.hpp"
#include "core/stream/alerts/total.hpp"
#include "core/stream/judge/spans.hpp"

namespace outlierd {
namespace {

using enum AlertState;
using Shape = Correction::Shape;

constexpr std::size_t kMostOpenEvents = 8;
// Inside an event, an error this many times its peak is an event of its own.
constexpr double kMuchLarger = 5;

// The same, once the series has been back to normal or for an event that goes the other way.
constexpr double kLarger = 2;

Reason reason_for(const Alarm& cause) {
  if (cause.basis == Basis::kRun) return Reason::kEvidenceAccumulated;
  if (cause.basis == Basis::kSpells) return Reason::kSpellTooLong;
  constexpr std::array kReasons{Reason::kOutsideBand,  Reason::kOutsideBand,
                                Reason::kUnusualLevel, Reason::kUnusualNoise,
                                Reason::kHabitMissed,  Reason::kPatternChanged};
  return kReasons.at(static_cast<std::size_t>(cause.kind()));
}

void take_in(Event& event, const Event& by, const Outbox& outbox) {
  Alert draft = event.alert;
  draft.state = kRetracted;
  draft.superseded_by = by.alert.id;
  publish(event, draft, Reason::kTakenIn, outbox);
}

// Whether the alarm could be the end of the event's shift.
bool undoes_shift(const Event& event, const Alarm& alarm) {
  const double share = event.shift != 0 ? -alarm.size / event.shift : 0;
  return share > 0.5 && share < 2;
}

// Whether a person has had its messages as they came.
bool is_heard(const Event& event, const Outbox& outbox) {
  return event.alert.revision > 0 && event.alert.history == outbox.history &&
         (outbox.triage == nullptr || !outbox.triage->has_muted(event.alert.id));
}

// A mean over many points can come to see a shift long after it was raised.
bool repeats_shift(const Event& event, const Alarm& alarm, double departure,
                   const WindowView& view) {
  return alarm.kind() == Alarm::Kind::kLevel && event.alert.type == AlertType::kLevelShift &&
         event.alert.revision > 0 && alarm.size * event.direction() > 0 &&
         !view.are_remainders_seasonal() && !std::isnan(event.level_before) &&
         std::abs(departure) <= event.peak + alarm.band;
}

// `departure` is the point's distance from what was normal before the event.
bool belongs_to(const Event& event, const Alarm& alarm, double departure, std::int64_t slot,
                const WindowView& view, const Outbox& outbox) {
  const bool is_closure = alarm.kind() == Alarm::Kind::kClosure;
  if (event.is_frozen || event.alert.ended_at || (event.cause.is_habit && !alarm.is_habit) ||
      is_closure != (event.cause.kind() == Alarm::Kind::kClosure) ||
      alarm.kind() > Alarm::Kind::kNoise)
    return false;
  if (is_closure) return alarm.first_slot <= event.last_slot;
  if (undoes_shift(event, alarm) || repeats_shift(event, alarm, departure, view)) return true;
  const std::int64_t quiet = slot - event.last_slot - 1;
  const Spans spans = Spans::of(view.step());
  if (quiet >= (event.has_returned || spans.is_slow ? spans.calm_points : kQuietPoints))
    return false;
  const bool was_back = quiet > 0 && event.has_returned;
  if (was_back && !event.cause.is_habit && !is_heard(event, outbox)) return false;
  const double size = alarm.is_sudden() ? std::abs(alarm.size) : std::abs(departure);
  if (departure * event.direction() < 0) return std::abs(departure) <= kLarger * event.peak;
  return !alarm.is_sudden() || size <= (was_back ? kLarger : kMuchLarger) * event.peak;
}

}  // namespace

void LifeCycle::make_room_for(std::int64_t slot, const Window& window, const Outbox& outbox) {
  const auto capacity = static_cast<std::int64_t>(window.capacity());
  if (!events_.empty()) retire_before(slot - capacity + capacity / 8, outbox);
}

Event& LifeCycle::open(const Alarm& cause, std::int64_t slot, Time time) {
  for (const Event& other : events_) reported_until_ = std::max(reported_until_, other.last_slot);
  Event event;
  event.alert.id =
      mix_bits(mix_bits(seed_ + ++opened_count_) ^ static_cast<std::uint64_t>(time.micros));
  event.alert.time = time;
  event.alert.score = cause.score;
  event.cause = cause;
  event.cause.first_slot = std::min(std::max(cause.first_slot, reported_until_ + 1), slot);
  event.opened_slot = event.onset_slot = event.last_slot = slot;
  event.band = cause.band;
  event.score = cause.score;
  reported_until_ = std::max(reported_until_, slot);
  return events_.emplace_back(event);
}

Event* LifeCycle::current() {
  const auto newest = std::find_if(events_.rbegin(), events_.rend(),
                                   [](const Event& event) { return !event.is_condition(); });
  return newest == events_.rend() ? nullptr : &*newest;
}

std::optional<Correction> LifeCycle::react(const Judgement& judgement, const Forecast& forecast,
                                           const WindowView& view, Time time,
                                           const Outbox& outbox) {
  if (judgement.is_stuck()) return Correction{Shape::kNoMeasurement, forecast.slot};
  if (Event* event = judgement.disagrees_still && judgement.displacement != 0 ? current() : nullptr;
      event != nullptr && !event->is_frozen && !event->alert.ended_at)
    event->last_slot = std::max(event->last_slot, forecast.slot - 1);
  const auto& alarm = judgement.alarm;
  const bool goes_on = alarm && extend(*alarm, forecast, view, outbox);
  if (alarm && !goes_on) open_for(*alarm, forecast, time, outbox);
  if (judgement.course) extend(*judgement.course, forecast, view, outbox);
  if (alarm && alarm->is_sudden()) {
    // The end of an event surprises the forecast, but it is what the season should learn.
    const Event* event = current();
    const double departure = forecast.remainder - event->level_before;
    const bool is_back = goes_on && std::abs(departure) < 0.3 * std::abs(alarm->size);
    return Correction{Shape::kUnknown, forecast.slot, alarm->is_habit || is_back ? 0 : alarm->size};
  }
  const double off =
      alarm && alarm->kind() == Alarm::Kind::kLevel ? alarm->size : judgement.displacement;
  return off != 0 ? std::optional(Correction{Shape::kStillOff, forecast.slot, off}) : std::nullopt;
}

bool LifeCycle::extend(const Alarm& alarm, const Forecast& forecast, const WindowView& view,
                       const Outbox& outbox) {
  Event* event = current();
  if (event == nullptr) return false;
  double departure = forecast.remainder - event->level_before;
  if (std::isnan(departure) || view.are_remainders_seasonal()) departure = alarm.size;
  if (!belongs_to(*event, alarm, departure, forecast.slot, view, outbox)) return false;
  if (alarm.kind() == Alarm::Kind::kNoise) return true;
  const bool goes_on = alarm.size * event->direction() > 0;
  const double peak = event->peak;
  if (goes_on) {
    note_departure(*event, forecast.slot, departure, view);
    event->score = std::max(event->score, alarm.score);
  }
  // A mean that is still up says nothing new, and a review is costly.
  event->is_surprised = alarm.is_sudden() || !goes_on || event->peak > 1.25 * peak;
  if (event->is_surprised || std::abs(departure) > 0.5 * peak) event->last_slot = forecast.slot;
  event->cause.is_gross |= alarm.is_gross && goes_on;
  return true;
}

void LifeCycle::open_for(const Alarm& alarm, const Forecast& forecast, Time time,
                         const Outbox& outbox) {
  if (events_.size() >= kMostOpenEvents) {
    const auto oldest = std::ranges::find_if(
        events_, [](const Event& event) { return !event.is_held && !event.is_condition(); });
    conclude(oldest == events_.end() ? events_.front() : *oldest, kConfirmed, Reason::kSettled,
             outbox);
    drop_final();
  }
  const bool is_muted = alarm.is_habit || is_return_from_hold(alarm, forecast);
  Event& event = open(alarm, forecast.slot, time);
  event.is_muted = is_muted;
  event.level_before = alarm.normal - forecast.working + forecast.remainder;
  has_news_ = true;
}

void LifeCycle::raise(const Judgement& judgement, const Forecast& forecast, const WindowView& view,
                      const Outbox& outbox) {
  if (events_.empty() && !judgement.condition) return;
  add_to_totals(forecast.slot, view);
  if (!std::isnan(forecast.level) && !judgement.is_stuck()) {
    for (Event& event : events_) event.age += event.opened_slot < forecast.slot ? 1 : 0;
    if (std::exchange(has_news_, false)) announce(judgement, forecast, view, outbox);
    follow_held(judgement, forecast, view, outbox);
  }
  follow_condition(judgement, forecast, view, outbox);
  report_totals(forecast.slot, view, outbox);
  drop_final();
}

void LifeCycle::announce(const Judgement& judgement, const Forecast& forecast,
                         const WindowView& view, const Outbox& outbox) {
  Event& event = events_.back();
  const Alarm& cause = event.cause;
  const double departure = forecast.working - cause.normal;
  note_departure(event, event.opened_slot, departure, view);
  event.alert = describe(
      event, {event.opened_slot, departure, cause.size, std::abs(cause.size / cause.statistic)},
      view);
  Alert draft = event.alert;
  if (cause.kind() > Alarm::Kind::kNoise) {
    const bool is_missed = cause.kind() == Alarm::Kind::kMissed;
    event.is_frozen = true;
    draft.state = kConfirmed;
    draft.type = is_missed ? AlertType::kPatch : AlertType::kLevelShift;
    draft.length = is_missed ? forecast.slot - cause.first_slot + 1 : 1;
    draft.time = {view.window().time_or_guess(cause.first_slot)};
  } else if (!cause.is_sudden()) {
    const Diagnosis diagnosis =
        outlierd::review(event, event.opened_slot + 1, judgement.is_noisier, view);
    draft = diagnosis.draft.value_or(draft);
    draft.ended_at.reset();
    if (!diagnosis.type_is_clear) {
      draft.type =
          cause.kind() == Alarm::Kind::kNoise ? AlertType::kVarianceChange : AlertType::kUnknown;
      draft.type_probabilities.reset();
    }
  }
  event.season_level = view.season_level();
  if (cause.kind() < Alarm::Kind::kNoise) event.total = total_of(event, draft, {}, view);
  publish(event, draft, reason_for(cause), outbox);

  // The first small step of a ramp is part of the leap that follows it.
  constexpr std::int64_t kRampPoints = 2;
  if (events_.size() < 2 || event.alert.revision == 0 || cause.kind() == Alarm::Kind::kClosure)
    return;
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

void LifeCycle::review(const Judgement& judgement, bool refit_follows, const WindowView& view,
                       const Outbox& outbox) {
  for (std::size_t which = 0; which < events_.size(); ++which) {
    Event& event = events_[which];
    const bool is_due =
        std::has_single_bit(static_cast<std::uint64_t>(event.age)) && event.age < kFinalAge;
    const bool has_calmed =
        event.has_returned && !event.alert.ended_at &&
        view.window().end_slot() - 1 - event.last_slot == Spans::of(view.step()).calm_points;
    // A refit reviews it in any case, and starts from the account that the last surprise left.
    if (std::exchange(event.is_surprised, false) || ((is_due || has_calmed) && !refit_follows))
      reconsider(which, judgement, false, view, outbox);
  }
}

void LifeCycle::review_after_refit(const Judgement& judgement, const WindowView& view,
                                   const Outbox& outbox) {
  for (std::size_t which = 0; which < events_.size(); ++which)
    reconsider(which, judgement, true, view, outbox);
}

void LifeCycle::settle(const Outbox& outbox) {
  if (events_.empty()) return;
  for (Event& event : events_) {
    if (event.age < kFinalAge || event.is_condition()) continue;
    event.is_frozen = true;
    if (!event.alert.final && !event.awaits_return())
      conclude(event, kConfirmed, Reason::kSettled, outbox);
  }
  drop_final();
}

void LifeCycle::reconsider(std::size_t which, const Judgement& judgement, bool after_refit,
                           const WindowView& view, const Outbox& outbox) {
  Event& event = events_[which];
  if (event.is_frozen || event.alert.final || !view.is_ready()) return;
  std::int64_t end_slot = view.window().end_slot();
  for (std::size_t later = events_.size(); later-- > which + 1;) {
    const Event& other = events_[later];
    if (!other.alert.final && !other.is_condition()) end_slot = other.onset_slot;
  }
  const Diagnosis diagnosis = outlierd::review(event, end_slot, judgement.is_noisier, view);
  const bool decides = (after_refit && event.age >= kConfirmingAge) || diagnosis.noise_change;
  if (!diagnosis.draft) {
    // Growing noise hides its own first spike from the fit, and takes longer to show.
    const bool may_be_noise = judgement.is_noisier && event.age < kFinalAge;
    if (decides && !may_be_noise) conclude(event, kRetracted, Reason::kRefitDisagrees, outbox);
    return;
  }
  Alert draft = *diagnosis.draft;
  // In weak light a weak inverter is hardly off in its own units, and yet it has not recovered.
  if (judgement.disagrees_still && draft.ended_at && !event.alert.ended_at &&
      event.cause.is_gross && !event.cause.is_habit && event.age >= kConfirmingAge &&
      std::ranges::all_of(std::span(events_).subspan(which + 1), &Event::is_muted)) {
    draft.type = AlertType::kLevelShift;
    draft.type_probabilities.reset();
    draft.ended_at.reset();
    draft.length = 1;
    event.shift = event.direction() * event.peak;
  }
  event.total = total_of(event, draft, std::span(events_).subspan(which + 1), view);
  // What comes after an end is a new alert, so the end waits until the series has stayed normal.
  event.has_returned = draft.ended_at.has_value();
  const bool is_newest = end_slot == view.window().end_slot();
  if (is_newest && event.age < kFinalAge && !event.alert.ended_at &&
      end_slot - 1 - event.last_slot < Spans::of(view.step()).calm_points)
    draft.ended_at.reset();
  // Between refits a type is raised only once it is clear, so that it does not flap.
  if (event.age == 0) return;
  if (!decides && !diagnosis.type_is_clear)
    return publish(event, event.alert, Reason::kGrown, outbox);
  Reason reason = event.alert.type == AlertType::kUnknown ? Reason::kTyped : Reason::kRevised;
  if (decides && std::exchange(draft.state, kConfirmed) == kProvisional)
    reason = Reason::kRefitAgrees;
  if (event.is_held && draft.ended_at) {
    draft.state = kResolved;
    reason = Reason::kLevelReturned;
  }
  await_return(event, draft, view, outbox);
  if (event.age >= kFinalAge && draft.state == kConfirmed) {
    draft.final = !event.awaits_return();
    reason = draft.final ? Reason::kSettled : Reason::kStillShifted;
  }
  publish(event, draft, reason, outbox);
  if (event.alert.revision == 0) event.release();
  if (diagnosis.noise_change) split(which, *diagnosis.noise_change, diagnosis.noise, view, outbox);
}

void LifeCycle::split(std::size_t which, std::int64_t slot, double noise, const WindowView& view,
                      const Outbox& outbox) {
  const Event& change = events_[which];
  for (Event& event : events_) {
    event.is_frozen = true;
    if (&event == &change || event.alert.final || event.is_held || event.is_condition()) continue;
    if (event.onset_slot >= slot && change.alert.revision > 0 &&
        event.peak < kLargestInNoise * noise) {
      take_in(event, change, outbox);
    } else if (!event.awaits_return()) {
      conclude(event, kConfirmed, Reason::kSettled, outbox);
    }
  }
  view.send_back({Shape::kNoiseChange, slot});
  reported_until_ = view.window().end_slot() - 1;
}

void LifeCycle::change_scale(std::int64_t slot, const WindowView& view, const Outbox& outbox) {
  retire_all(view.window().end_slot(), outbox);
  view.send_back({Shape::kNewScale, slot});
}

bool LifeCycle::is_free_from(std::int64_t slot) const {
  return slot > reported_until_ + (reported_until_ < 0 ? 0 : kQuietPoints) &&
         events_.size() < kMostOpenEvents && std::ranges::all_of(events_, &Event::is_frozen);
}

const Dynamics::Effect* LifeCycle::strongest_unreported_shift(const WindowView& view) const {
  const auto strength = [](const Dynamics::Effect& effect) {
    return std::abs(effect.size) / effect.std_error;
  };
  const Dynamics::Effect* strongest = nullptr;
  for (const Dynamics::Effect& effect : view.dynamics().effects()) {
    if (effect.type == OutlierType::kLevelShift && effect.slot + 1 < view.window().end_slot() &&
        is_free_from(effect.slot) &&
        (strongest == nullptr || strength(effect) > strength(*strongest)))
      strongest = &effect;
  }
  return strongest;
}

void LifeCycle::raise_late(const Alarm& alarm, const WindowView& view, const Outbox& outbox) {
  const std::int64_t end_slot = view.window().end_slot();
  Event& event = open(alarm, alarm.first_slot, {view.window().time(alarm.first_slot)});
  note_departure(event, alarm.first_slot, alarm.size, view);
  const Diagnosis diagnosis = outlierd::review(event, end_slot, false, view);
  if (!diagnosis.draft) return events_.pop_back();
  Alert draft = *diagnosis.draft;
  draft.state = kConfirmed;
  event.age = std::clamp(end_slot - event.opened_slot, kConfirmingAge + 1, kFinalAge - 1);
  event.season_level = view.season_level();
  event.total = total_of(event, draft, {}, view);
  publish(event, draft, Reason::kFoundByRefit, outbox);
  if (event.alert.revision > 0) await_return(event, draft, view, outbox);
}

void LifeCycle::retire_before(std::int64_t slot, const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.onset_slot >= slot || event.is_condition()) continue;
    event.is_frozen = true;
    if (!event.awaits_return()) conclude(event, kConfirmed, Reason::kSettled, outbox);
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
