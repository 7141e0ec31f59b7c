// The LifeCycle of the alerts that stay open until something ends them: shifts, STUCK and DRIFT.
#include <algorithm>
#include <cmath>

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/alerts/total.hpp"
#include "core/stream/judge/spans.hpp"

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
  if (!is_drift) return draft;
  draft.slope = draft.effect / condition.size * condition.slope;
  // Most of a long drift has left the window, so it is taken as straight.
  event.total = std::fmin(
      std::abs(draft.effect) * static_cast<double>(forecast.slot - onset + 1) / 2, kLargestValue);
  event.total = std::copysign(event.total, draft.effect);
  return draft;
}

void note_course(Event& event, const Alarm& condition, const Forecast& forecast,
                 const WindowView& view) {
  const double size = condition.kind() == Alarm::Kind::kDrift ? condition.size : forecast.error;
  // A stuck value may lie on either side.
  if (std::abs(size) > event.peak) event.worst.reset();
  note_departure(event, forecast.slot, std::isnan(size) ? 0 : size, view);
}

// Where the points before are most clearly still shifted, and those from there on back.
struct Return {
  std::int64_t slot = 0;
  double share_left = 0;  // of the shift, since then
};

Return return_of(const Event& event, const WindowView& view) {
  const std::int64_t newest = view.window().end_slot() - 1;
  Return found{newest};
  double sum = 0;
  double count = 0;
  double best = 0;
  for (std::int64_t slot = newest; slot > std::max(event.onset_slot, view.window().first_slot());
       --slot) {
    const double share = departure_at(event, slot, view) / event.shift;
    if (std::isnan(share)) continue;
    sum += std::clamp(share, -1.0, 2.0);
    if (const double gain = ++count / 2 - sum; gain > best) {
      best = gain;
      found = {slot, sum / count};
    }
  }
  return found;
}

bool goes_on(const Event& event) {
  return !event.alert.final && !event.alert.ended_at && !event.has_returned && !event.is_muted &&
         (!event.is_frozen || event.awaits_return() || event.is_condition());
}

}  // namespace

void LifeCycle::await_return(Event& event, const Alert& draft, const WindowView& view,
                             const Outbox& outbox) {
  constexpr std::int64_t kPointsOfShift = 4 * kFinalAge;
  event.release();
  if (event.shift == 0 || draft.state != kConfirmed) return;
  event.is_held = outbox.settings.holds_shifts;
  if (event.is_held || draft.type != AlertType::kLevelShift || std::isnan(event.total) ||
      view.step().length > kDay || view.are_remainders_seasonal())
    return;
  // What an earlier release has raised becomes final when that release promised.
  if (std::isnan(event.season_level)) return;
  const Spans spans = Spans::of(view.step());
  event.held_until = event.opened_slot +
                     (spans.is_slow ? kPointsOfShift / 2 : std::max(spans.day, kPointsOfShift));
  // Through an outage the old level stays what is normal.
  event.is_held = event.age >= kFinalAge && event.shift < 0 &&
                  std::abs(draft.expected + draft.effect) < 0.5 * draft.expected;
}

void LifeCycle::add_to_totals(std::int64_t slot, const WindowView& view) {
  for (std::size_t which = 0; which < events_.size(); ++which) {
    Event& event = events_[which];
    if (goes_on(event) && event.alert.type != AlertType::kDrift && !std::isnan(event.total))
      event.total += total_over(event, slot, slot + 1, std::span(events_).subspan(which + 1), view);
  }
}

void LifeCycle::report_totals(std::int64_t slot, const WindowView& view, const Outbox& outbox) {
  const std::int64_t calm_points = Spans::of(view.step()).calm_points;
  for (Event& event : events_) {
    const bool is_off = event.shift != 0 || event.is_condition() || event.last_slot == slot;
    if (goes_on(event) && is_off && event.alert.revision > 0 &&
        (slot - event.opened_slot + 1) % calm_points == 0 &&
        has_total_grown(event.alert, event.total))
      publish(event, event.alert, Reason::kTotalGrown, outbox);
  }
}

bool LifeCycle::is_return_from_hold(const Alarm& alarm, const Forecast& forecast) const {
  return std::ranges::any_of(events_, [&](const Event& event) {
    const double share = (forecast.remainder - event.level_before) / event.shift;
    return event.awaits_return() && event.is_frozen && alarm.size * event.shift < 0 &&
           share > -0.5 && (share < 0.5 || (event.is_held && !alarm.is_sudden()));
  });
}

void LifeCycle::follow_held(const Judgement& judgement, const Forecast& forecast,
                            const WindowView& view, const Outbox& outbox) {
  constexpr double kMostlyGone = 0.3;
  constexpr double kGone = 0.2;
  // Enough points to know the share that is left to within a tenth.
  constexpr double kPointsForUnitShift = 50;
  // In weak light a weak inverter is hardly off in its own units.
  const bool can_tell =
      !judgement.disagrees_still && !(forecast.comparison.has_reference() && forecast.weight > 1.5);
  for (Event& event : events_) {
    if (!event.awaits_return() || !event.is_frozen || event.shift == 0) continue;
    const double span = std::max(3.0, kPointsForUnitShift * square(forecast.sigma / event.shift));
    const double share =
        std::clamp(departure_at(event, forecast.slot, view) / event.shift, -0.5 * span + 1, span);
    if (can_tell && !std::isnan(share)) event.held_share += (share - event.held_share) / span;
    const bool is_gone = event.held_share < kMostlyGone;
    const Return back = is_gone ? return_of(event, view) : Return{};
    // A regression on references learns a shift away by degrees, which is no return.
    const bool is_learnt = is_gone && event.held_until > 0 && back.share_left > kGone &&
                           forecast.comparison.has_reference();
    if (is_learnt || (!is_gone && event.held_until > 0 && forecast.slot >= event.held_until))
      conclude(event, kConfirmed, Reason::kSettled, outbox);
    if (!is_gone || event.alert.final) continue;
    event.alert.ended_at = Time{view.window().time(back.slot)};
    event.total -= total_over(event, back.slot, forecast.slot + 1, {}, view);
    if (event.is_held && event.held_until > 0) {
      event.alert.type = AlertType::kPatch;
      event.alert.type_probabilities.reset();
      event.alert.length = back.slot - event.onset_slot;
    }
    conclude(event, kResolved, Reason::kLevelReturned, outbox);
    reported_until_ = forecast.slot;
  }
}

void LifeCycle::stop_awaiting_returns(const Outbox& outbox) {
  for (Event& event : events_) {
    if (event.held_until > 0 && event.is_frozen)
      conclude(event, kConfirmed, Reason::kSettled, outbox);
  }
  drop_final();
}

bool LifeCycle::accept(const Outbox& outbox, bool outages_too) {
  const bool any = std::ranges::any_of(events_, &Event::is_held);
  for (Event& event : events_) {
    if (event.is_held && (outages_too || event.held_until == 0))
      conclude(event, kResolved, Reason::kAccepted, outbox);
  }
  drop_final();
  if (outages_too) stop_awaiting_returns(outbox);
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
  event->is_muted = false;
  event->release();
  if (!is_stuck) return *event;
  if (std::isnan(event->level_before)) event->level_before = view.dynamics().forecast();
  event->season_level = view.season_level();
  // A seasonal model's fit has not seen these points, and nothing else says what was normal.
  event->total = view.are_remainders_seasonal()
                     ? kMissing
                     : total_over(*event, start, forecast.slot + 1, {}, view);
  return *event;
}

}  // namespace outlierd
