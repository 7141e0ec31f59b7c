// The LifeCycle of the alerts that stay open until something ends them: held shifts, STUCK and
// DRIFT.
#include <algorithm>
#include <cmath>

#include "core/stream/alerts/life_cycle.hpp"

namespace outlierd {
namespace {

using enum AlertState;

AlertType type_of(const Alarm& condition) {
  return condition.kind() == Alarm::Kind::kStuck ? AlertType::kStuck : AlertType::kDrift;
}

// With the newest point's value, and the size that the condition has reached.
Alert described(Event& event, const Alarm& condition, const Forecast& forecast,
                const WindowView& view) {
  const std::int64_t onset = std::exchange(event.onset_slot, forecast.slot);
  const bool is_drift = condition.kind() == Alarm::Kind::kDrift;
  const double error = std::isnan(forecast.error) ? 0 : forecast.error;
  const double effect = is_drift ? condition.size : error;
  const Alert before = event.alert;
  event.alert.value = kMissing;
  Alert draft = describe(event,
                         {forecast.slot, effect, effect,
                          is_drift ? std::abs(effect / condition.statistic) : forecast.sigma},
                         view);
  event.alert = before;
  event.onset_slot = onset;
  draft.length = is_drift ? 1 : forecast.slot - onset + 1;
  event.score = std::max(event.score, condition.score);
  if (is_drift) draft.slope = draft.effect / condition.size * condition.slope;
  return draft;
}

void note_course(Event& event, const Alarm& condition, const Forecast& forecast,
                 const WindowView& view) {
  const double size = condition.kind() == Alarm::Kind::kDrift ? condition.size : forecast.error;
  // A stuck value may lie on either side.
  if (std::abs(size) > event.peak) event.worst.reset();
  note_departure(event, forecast.slot, std::isnan(size) ? 0 : size, view);
}

}  // namespace

bool LifeCycle::is_return_from_hold(const Alarm& alarm, const Forecast& forecast) const {
  return std::ranges::any_of(events_, [&](const Event& event) {
    const double share = (forecast.remainder - event.level_before) / event.shift;
    return event.is_held && event.is_frozen && alarm.size * event.shift < 0 && share > -0.5 &&
           (share < 0.5 || !alarm.is_sudden());
  });
}

void LifeCycle::follow_held(const Judgement& judgement, const Forecast& forecast,
                            const WindowView& view, const Outbox& outbox) {
  constexpr double kMostlyGone = 0.3;
  // Enough points to know the share that is left to within a tenth.
  constexpr double kPointsForUnitShift = 50;
  for (Event& event : events_) {
    if (!event.is_held || !event.is_frozen || event.shift == 0) continue;
    const double span = std::max(3.0, kPointsForUnitShift * square(forecast.sigma / event.shift));
    const double share =
        std::clamp((forecast.remainder - event.level_before) / event.shift, -0.5 * span + 1, span);
    if (!judgement.disagrees_still) event.held_share += (share - event.held_share) / span;
    if (event.held_until > 0 && forecast.slot >= event.held_until)
      conclude(event, kConfirmed, Reason::kSettled, outbox);
    if (event.held_share >= kMostlyGone || event.alert.final) continue;
    event.alert.ended_at = Time{view.window().time(forecast.slot)};
    if (event.held_until > 0) {
      event.alert.type = AlertType::kPatch;
      event.alert.type_probabilities.reset();
      event.alert.length = forecast.slot - event.onset_slot;
    }
    conclude(event, kResolved, Reason::kLevelReturned, outbox);
    reported_until_ = forecast.slot;
  }
}

bool LifeCycle::accept(const Outbox& outbox, bool outages_too) {
  const bool any = std::ranges::any_of(events_, &Event::is_held);
  for (Event& event : events_) {
    if (event.is_held && (outages_too || event.held_until == 0))
      conclude(event, kResolved, Reason::kAccepted, outbox);
  }
  drop_final();
  return any;
}

void LifeCycle::dismiss(std::uint64_t id, const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.alert.id != id) continue;
    event.is_held ? conclude(event, kResolved, Reason::kDismissed, outbox)
                  : begin_anew(event.alert, Reason::kDismissed, outbox);
  }
  drop_final();
}

void LifeCycle::raise_again_if_lasting(std::uint64_t id, const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.alert.id == id && (event.is_held || event.is_condition()))
      begin_anew(event.alert, Reason::kMuteEnded, outbox);
  }
}

void LifeCycle::follow_condition(const Judgement& judgement, const Forecast& forecast,
                                 const WindowView& view, const Outbox& outbox) {
  const auto& condition = judgement.condition;
  bool is_raised = false;
  for (Event& event : events_) {
    if (!event.is_condition() || event.alert.final) continue;
    const bool is_stuck = event.alert.type == AlertType::kStuck;
    if (condition && event.alert.type == type_of(*condition)) {
      is_raised = true;
      note_course(event, *condition, forecast, view);
      // It has been dismissed for as long as it was then.
      if (is_stuck && event.alert.revision == 0)
        publish(event, event.alert, Reason::kValueRepeats, outbox);
      if (!is_stuck && condition->is_fresh)
        publish(event, described(event, *condition, forecast, view), Reason::kRevised, outbox);
      continue;
    }
    if (is_stuck) {
      event.alert.length = std::max<std::int64_t>(forecast.slot - event.onset_slot, 1);
      reported_until_ = std::max(reported_until_, forecast.slot - 1);
    }
    conclude(event, kResolved, is_stuck ? Reason::kValueMoves : Reason::kDriftEnded, outbox);
  }
  if (!condition || is_raised) return;
  Event& event = open_condition(*condition, forecast, view);
  note_course(event, *condition, forecast, view);
  Alert draft = described(event, *condition, forecast, view);
  draft.time = {view.window().time_or_guess(event.onset_slot)};
  draft.state = kConfirmed;
  draft.type = type_of(*condition);
  draft.type_probabilities.reset();
  draft.ended_at.reset();
  publish(event, draft, judgement.is_stuck() ? Reason::kValueRepeats : Reason::kSteadyClimb,
          outbox);
}

Event& LifeCycle::open_condition(const Alarm& cause, const Forecast& forecast,
                                 const WindowView& view) {
  const bool is_stuck = cause.kind() == Alarm::Kind::kStuck;
  const std::int64_t start = std::min(cause.first_slot, forecast.slot);
  // A fall to zero that then stays there, or a shift that goes on growing, has been raised already
  // and keeps its id.
  Event* event = current();
  const bool is_known = event != nullptr && event->last_slot >= start && !event->is_frozen &&
                        !event->alert.final && !event->alert.ended_at &&
                        (is_stuck || event->cause.size * cause.size > 0);
  if (!is_known) {
    event = &open(cause, is_stuck ? start : forecast.slot, {view.window().time_or_guess(start)});
  }
  if (is_stuck) view.send_back({Correction::Shape::kNoMeasurement, start});
  event->shift = 0;
  event->cause = cause;
  event->band = cause.band;
  event->onset_slot = start;
  event->is_frozen = true;
  event->is_held = event->is_muted = false;
  return *event;
}

}  // namespace outlierd
