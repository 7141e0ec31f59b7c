#include "core/stream/alerts/event.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/hash.hpp"
#include "core/stream/intake/angle_unwrapper.hpp"

namespace outlierd {
namespace {

constexpr double kLargestStatistic = 1e6;
constexpr double kNotableShare = 0.25;

bool has_really_changed(const Alert& before, const Alert& after) {
  const double notable = std::max(2 * before.std_error, kNotableShare * std::abs(before.effect));
  const auto depth = [](const Alert& alert) {
    return alert.peak ? std::abs(alert.peak->value - alert.peak->expected) : 0;
  };
  return after.score > (1 + kNotableShare) * before.score || depth(after) > 2 * depth(before) ||
         before.ended_at.has_value() != after.ended_at.has_value() || before.state != after.state ||
         before.final != after.final || before.type != after.type || before.time != after.time ||
         before.length != after.length || before.reaches_at != after.reaches_at ||
         std::abs(after.effect - before.effect) > notable;
}

}  // namespace

Filter filter_for(const Alert& alert, const Settings& settings, const Triage* triage, Micros now) {
  using enum AlertType;
  if (triage != nullptr && triage->excuses(alert, now)) return Filter::kDismissal;
  if (!settings.watch && alert.type != kSilence) return Filter::kWatch;
  if (alert.type == kStuck || alert.type == kSilence || alert.type == kLimit) return Filter::kNone;
  if (settings.direction == (alert.effect > 0 ? Direction::kDown : Direction::kUp))
    return Filter::kDirection;
  const double unit = settings.min_effect_is_relative ? std::abs(alert.expected) : 1;
  return std::abs(alert.effect) >= settings.min_effect * unit ? Filter::kNone : Filter::kMinEffect;
}

bool has_total_grown(const Alert& alert, double total) {
  return std::abs(total) > (1 + kNotableShare) * std::abs(alert.total_effect);
}

void publish(Alert& alert, Alert draft, Reason reason, const Outbox& outbox) {
  const bool is_over =
      draft.state == AlertState::kRetracted || draft.state == AlertState::kResolved;
  draft.final |= is_over;
  if (alert.revision == 0) {
    alert = draft;
    if (is_over ||
        filter_for(draft, outbox.settings, outbox.triage, outbox.now.micros) != Filter::kNone)
      return;
    // An event of the past stays one, though its last revisions may come with live points.
    draft.history = outbox.history;
  } else if (reason != Reason::kTotalGrown && reason != Reason::kStillShifted &&
             !has_really_changed(alert, draft)) {
    return;
  }
  ++draft.revision;
  draft.reason = reason;
  draft.detected_at = outbox.now;
  for (double* angle : {&draft.value, &draft.expected, &draft.lower, &draft.upper})
    *angle = wrapped(*angle, outbox.settings.circular);
  if (outbox.settings.circular > 0) draft.total_effect = kMissing;
  if (auto& peak = draft.peak) {
    for (double* angle : {&peak->value, &peak->expected})
      *angle = wrapped(*angle, outbox.settings.circular);
  }
  alert = draft;
  outbox.alerts.push_back(draft);
}

void publish(Event& event, const Alert& draft, Reason reason, const Outbox& outbox) {
  Alert current = draft;
  current.score = std::fmax(draft.score, event.score);
  if (event.worst) current.peak = event.worst;
  current.total_effect = draft.type == AlertType::kVarianceChange ? kMissing : event.total;
  if (reason == Reason::kSettled && draft.type == AlertType::kLevelShift && !draft.ended_at &&
      event.shift != 0 && !std::isnan(event.total))
    reason = Reason::kNewNormal;
  if (!event.is_muted) return publish(event.alert, current, reason, outbox);
  event.alert = current;
  event.alert.final |= draft.state > AlertState::kConfirmed;
}

void begin_anew(Alert& alert, Reason reason, const Outbox& outbox) {
  Alert published = alert;
  Alert last = alert;
  last.state = AlertState::kResolved;
  if (!last.ended_at) last.ended_at = std::max(outbox.now, last.time);
  publish(published, last, reason, outbox);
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

void note_departure(Event& event, std::int64_t slot, double departure, const WindowView& view) {
  if (event.worst && !(event.direction() * departure > event.peak)) return;
  event.peak = std::max(event.peak, std::abs(departure));
  event.worst = {{view.window().time(slot)},
                 view.window().value(slot),
                 view.in_units(view.working(slot) - departure)};
}

Alert describe(Event& event, const Measurement& measurement, const WindowView& view) {
  const Transform& transform = view.transform();
  Alert draft = event.alert;
  const double value = view.window().value(measurement.slot);
  const double forecast = transform.forward(value) - measurement.error;
  // What was expected of a point stays as it was first raised.
  if (measurement.slot != event.onset_slot || std::isnan(draft.value)) {
    if (measurement.slot != event.onset_slot) draft.time = {view.window().time(measurement.slot)};
    // Whichever statistic found the event, its first point lies outside what was normal.
    const bool is_off = event.cause.kind() != Alarm::Kind::kStuck && measurement.error != 0;
    const double band =
        is_off ? std::min(event.band, 0.9 * std::abs(measurement.error)) : event.band;
    draft.value = value;
    draft.comparison = view.comparison_at(measurement.slot);
    draft.expected = view.in_units(forecast);
    draft.lower = view.in_units(forecast - band);
    draft.upper = view.in_units(forecast + band);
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
  // The score follows the event, also where the forecast has followed it and no alarm has come.
  if (cause.kind() <= Alarm::Kind::kLevel && cause.size != 0) {
    const double growth = std::abs(measurement.effect / cause.size);
    if (growth > 2)
      event.score = std::max(event.score, std::min(growth * cause.score, kLargestScore));
  }
  draft.basis = cause.basis;
  draft.usual =
      cause.is_usual_a_count() ? cause.usual : transform.backward(forecast + cause.usual) - base;
  return draft;
}

}  // namespace outlierd
