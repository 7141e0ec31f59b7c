#include "core/stream/alerts/event.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

constexpr double kLargestStatistic = 1e6;

bool passes(const Alert& alert, const Settings& settings) {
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

void publish(Event& event, Alert draft, Reason reason, const Occasion& occasion) {
  const bool is_over =
      draft.state == AlertState::kRetracted || draft.state == AlertState::kResolved;
  draft.final |= is_over;
  if (event.alert.revision == 0) {
    event.alert = draft;
    if (is_over || event.is_muted || !passes(draft, occasion.settings)) return;
    // An event of the past stays one, though its last revisions may come with live points.
    draft.history = occasion.history;
  } else if (!has_really_changed(event.alert, draft)) {
    return;
  }
  ++draft.revision;
  draft.reason = reason;
  draft.detected_at = occasion.now;
  event.alert = draft;
  occasion.alerts.push_back(draft);
}

Alert describe(Event& event, const Measurement& measurement, const History& history) {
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
    draft.lower = history.in_units(forecast - event.band * measurement.spread);
    draft.upper = history.in_units(forecast + event.band * measurement.spread);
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
  return draft;
}

}  // namespace outlierd
