#include "core/stream/alerts/event.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/hash.hpp"
#include "core/stream/intake/compass.hpp"

namespace outlierd {
namespace {

constexpr double kLargestStatistic = 1e6;

bool passes(const Alert& alert, const Outbox& outbox) {
  const Settings& settings = outbox.settings;
  if (outbox.triage != nullptr && outbox.triage->excuses(alert, outbox.now.micros)) return false;
  if (alert.type == AlertType::kStuck || alert.type == AlertType::kSilence) return true;
  if (settings.direction == (alert.effect > 0 ? Direction::kDown : Direction::kUp)) return false;
  const double yardstick = settings.min_effect_is_relative ? std::abs(alert.expected) : 1;
  return std::abs(alert.effect) >= settings.min_effect * yardstick;
}

bool has_really_changed(const Alert& before, const Alert& after) {
  constexpr double kNotableShare = 0.25;
  const double notable = std::max(2 * before.std_error, kNotableShare * std::abs(before.effect));
  return before.state != after.state || before.final != after.final || before.type != after.type ||
         before.time != after.time || before.length != after.length ||
         std::abs(after.effect - before.effect) > notable;
}

}  // namespace

void publish(Alert& alert, Alert draft, Reason reason, const Outbox& outbox) {
  const bool is_over =
      draft.state == AlertState::kRetracted || draft.state == AlertState::kResolved;
  draft.final |= is_over;
  if (alert.revision == 0) {
    alert = draft;
    if (is_over || !passes(draft, outbox)) return;
    // An event of the past stays one, though its last revisions may come with live points.
    draft.history = outbox.history;
  } else if (!has_really_changed(alert, draft)) {
    return;
  }
  ++draft.revision;
  draft.reason = reason;
  draft.detected_at = outbox.now;
  for (double* angle : {&draft.value, &draft.expected, &draft.lower, &draft.upper})
    *angle = wrapped(*angle, outbox.settings.circular);
  alert = draft;
  outbox.alerts.push_back(draft);
}

void publish(Event& event, const Alert& draft, Reason reason, const Outbox& outbox) {
  if (!event.is_muted) return publish(event.alert, draft, reason, outbox);
  event.alert = draft;
  event.alert.final |= draft.state > AlertState::kConfirmed;
}

void begin_anew(Alert& alert, Reason reason, const Outbox& outbox) {
  Alert told = alert;
  Alert last = alert;
  last.state = AlertState::kResolved;
  if (!last.ended_at) last.ended_at = std::max(outbox.now, last.time);
  publish(told, last, reason, outbox);
  alert.id = mix_bits(alert.id);
  alert.revision = 0;
  publish(alert, alert, reason, outbox);
}

void conclude(Event& event, AlertState state, Reason reason, const Outbox& outbox) {
  Alert draft = event.alert;
  draft.state = state;
  draft.final = true;
  if (state == AlertState::kResolved && !draft.ended_at) draft.ended_at = outbox.now;
  publish(event, draft, reason, outbox);
}

Alert describe(Event& event, const Measurement& measurement, const Forecaster& forecaster) {
  const History& history = forecaster.history();
  const Transform& transform = history.transform();
  Alert draft = event.alert;
  const double value = history.window().value(measurement.slot);
  const double forecast = transform.forward(value) - measurement.error;
  // What was expected of a point stays as it was first told.
  if (measurement.slot != event.onset_slot || std::isnan(draft.value)) {
    if (measurement.slot != event.onset_slot)
      draft.time = {history.window().time(measurement.slot)};
    draft.value = value;
    draft.expected = history.in_units(forecast);
    draft.lower = forecaster.bound(forecast, -event.band * measurement.spread);
    draft.upper = forecaster.bound(forecast, event.band * measurement.spread);
  }
  event.onset_slot = measurement.slot;
  const double base = transform.backward(forecast);
  const double moved = forecast + measurement.effect;
  draft.effect =
      (measurement.effect == measurement.error ? value / 2 : transform.backward(moved) / 2) -
      base / 2;
  draft.effect = std::clamp(draft.effect, -kLargestValue, kLargestValue) * 2;
  const double statistic =
      measurement.std_error > 0 ? measurement.effect / measurement.std_error : 0;
  draft.std_error =
      statistic != 0 ? std::fmin(std::abs(draft.effect / statistic), kLargestValue) : 0;
  draft.statistic = std::clamp(statistic, -kLargestStatistic, kLargestStatistic);
  const bool in_logs = transform.kind() == Transform::Kind::kLog && base > 0;
  draft.relative_effect = in_logs ? std::fmin(draft.effect / base, kLargestValue) : kMissing;
  const Alarm& cause = event.cause;
  const bool is_count = cause.basis == Basis::kHabit || cause.basis == Basis::kSpells ||
                        cause.basis == Basis::kRepeats;
  draft.basis = cause.basis;
  draft.usual = is_count ? cause.usual : transform.backward(forecast + cause.usual) - base;
  return draft;
}

}  // namespace outlierd
