#include "core/stream/limits/limit.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/numeric/hash.hpp"
#include "core/stream/judge/spans.hpp"

namespace outlierd {
namespace {

using enum AlertState;

// In usual changes from point to point. Noise alone does not take a value so far back.
constexpr double kWellBack = 7;
// So many times that, and this share of the limit, is no hovering, however soon it is past again.
constexpr double kFarBack = 2;
constexpr double kShareFarBack = 0.05;
constexpr std::uint32_t kPointsFarBack = 4;

// After so many points just within the limit, the value is back too.
std::uint32_t points_to_be_back(const Step& step, std::uint32_t longest_dip) {
  constexpr std::uint32_t kTimesLonger = 6;
  return std::max(static_cast<std::uint32_t>(2 * Spans::of(step).calm_points),
                  kTimesLonger * longest_dip);
}

double finite(double value) {
  return std::clamp(value, -kLargestValue, kLargestValue);
}

}  // namespace

void Limit::observe(const Input& input, const Outbox& outbox) {
  const double excess = bound_.excess_of(input.point.value);
  const bool includes_limit = breach_ ? breach_->includes_limit : is_warned();
  excess > 0 || (excess == 0 && includes_limit) ? follow_past(input, outbox)
                                                : follow_within(input, outbox);
  if (outbox.settings.warn_ahead) return foresee(input, outbox);
  foresight_.reset();
  if (is_warned()) conclude(kResolved, input.point.time, Reason::kLimitChanged, outbox);
}

Alert Limit::first_draft(const Observation& point, const Outbox& outbox) const {
  const auto if_set = [](double limit) { return std::isinf(limit) ? kMissing : limit; };
  const std::uint64_t kind = 2 * (bound_.is_upper ? 1 : 2) + (breach_ ? 1 : 0);
  const std::uint64_t salt =
      mix_bits(seed_ ^ mix_bits(kind + std::bit_cast<std::uint64_t>(bound_.limit)));
  return {.id = mix_bits(salt ^ static_cast<std::uint64_t>(point.time.micros)),
          .state = kConfirmed,
          .type = AlertType::kLimit,
          .time = point.time,
          .value = point.value,
          .expected = bound_.limit,
          .lower = if_set(outbox.settings.below),
          .upper = if_set(outbox.settings.above)};
}

Alert Limit::with_breach(Alert draft) const {
  if (!breach_) return draft;
  draft.peak = {breach_->worst.time, breach_->worst.value, bound_.limit};
  draft.effect = finite(breach_->worst.value - bound_.limit);
  draft.total_effect = breach_->total;
  return draft;
}

void Limit::note_dip(const Step& step) {
  const std::uint32_t dip = std::exchange(points_within_, 0);
  const bool is_relapse = dip < 2 * points_to_be_back(step, longest_dip_);
  longest_dip_ = is_relapse ? std::clamp(dip, longest_dip_, kLongestDip) : 0;
}

void Limit::follow_past(const Input& input, const Outbox& outbox) {
  const auto& [time, value] = input.point;
  if (!breach_) breach_ = {.first = input.point, .worst = input.point, .last = time};
  Breach& breach = *breach_;
  breach.includes_limit |= value == bound_.limit;
  if (bound_.excess_of(value) > bound_.excess_of(breach.worst.value)) breach.worst = input.point;
  breach.total = finite(breach.total + (value - bound_.limit));
  breach.last = time;
  breach.back_since.reset();
  breach.points_well_back = 0;
  ++breach.points;
  const std::int64_t calm_points = Spans::of(input.step).calm_points;
  if (alert_ && !alert_->reaches_at) {
    note_dip(input.step);
    const bool is_due = breach.points % calm_points == 0 && has_total_grown(*alert_, breach.total);
    return send(with_breach(*alert_), is_due ? Reason::kTotalGrown : Reason::kGrown, outbox);
  }
  const Extent& wait = outbox.settings.limit_for;
  if (breach.points < wait.steps || time.micros - breach.first.time.micros < wait.duration) return;
  note_dip(input.step);
  const Alert draft = with_breach(first_draft(breach.first, outbox));
  if (alert_) {
    alert_->superseded_by = draft.id;
    conclude(kResolved, draft.time, Reason::kLimitReached, outbox);
  }
  send(draft, Reason::kPastLimit, outbox);
}

void Limit::follow_within(const Input& input, const Outbox& outbox) {
  if (points_within_ < UINT32_MAX) ++points_within_;
  if (!breach_ || !is_raised()) return breach_.reset();
  Breach& breach = *breach_;
  const Time since = breach.back_since.value_or(input.point.time);
  breach.back_since = since;
  const double back = -bound_.excess_of(input.point.value);
  const bool is_large = back > kShareFarBack * std::abs(bound_.limit);
  // The flicker of a last digit is noise too, though most of its changes are 0.
  const bool is_well_back =
      back > kWellBack * input.noise && (is_large || back > 1.5 * input.grain);
  breach.points_well_back = is_well_back ? breach.points_well_back + 1 : 0;
  const bool is_far = is_large && back > kFarBack * kWellBack * input.noise;
  if (breach.points_well_back >=
          std::clamp(2 * longest_dip_, 1U, is_far ? kPointsFarBack : UINT32_MAX) ||
      points_within_ >= points_to_be_back(input.step, longest_dip_))
    conclude(kResolved, since, Reason::kWithinLimit, outbox);
}

void Limit::foresee(const Input& input, const Outbox& outbox) {
  const Settings& settings = outbox.settings;
  const auto& [time, value] = input.point;
  const Micros horizon = settings.warn_ahead.value_or(Extent{}).in_micros(input.step);
  const auto reached = foresight_.ensure().observe(
      time.micros, value, {bound_, settings, input.forecaster, horizon, input.noise, input.grain},
      is_warned());
  // Just after a breach, it is no news that the limit is near.
  if (!breach_ && !alert_ && points_within_ < 2 * points_to_be_back(input.step, 0)) return;
  const bool disagrees = !breach_ && reached.has_value() != alert_.has_value();
  points_in_doubt_ = disagrees ? points_in_doubt_ + 1 : 0;
  const std::int64_t calm_points = Spans::of(input.step).calm_points;
  if (breach_ || (!reached && !alert_) ||
      (disagrees && points_in_doubt_ < calm_points / (reached ? 2 : 1)))
    return;
  if (!reached) return conclude(kResolved, time, Reason::kDangerPassed, outbox);
  Alert draft = alert_.value_or(first_draft(input.point, outbox));
  if (draft.reaches_at) {
    const Micros notable = std::max((*reached - time.micros) / 6, horizon / 24);
    if (std::abs(*reached - draft.reaches_at->micros) <= notable) return;
  }
  draft.effect = finite(bound_.limit - draft.value);
  draft.reaches_at = {input.step.length < kSecond ? *reached
                                                  : *reached - floor_modulo(*reached, kSecond)};
  send(draft, alert_ ? Reason::kForecastMoved : Reason::kLimitForeseen, outbox);
}

void Limit::send(const Alert& draft, Reason reason, const Outbox& outbox) {
  Alert& alert = alert_ ? *alert_ : alert_.emplace();
  if (!alert.final) publish(alert, draft, reason, outbox);
}

void Limit::conclude(AlertState state, Time ended_at, Reason reason, const Outbox& outbox) {
  if (!alert_) return;
  const bool was_raised = is_raised();
  Alert draft = was_raised ? with_breach(*alert_) : *alert_;
  draft.state = state;
  draft.ended_at = std::max(ended_at, draft.time);
  if (was_raised && breach_) draft.length = breach_->points;
  send(draft, reason, outbox);
  alert_.reset();
  points_in_doubt_ = 0;
  if (was_raised) breach_.reset();
  if (foresight_) foresight_->forget_rise();
}

void Limit::retract(Micros first, Micros last, Reason reason, const Outbox& outbox) {
  if (reason == Reason::kTimeWasWrong) foresight_.reset();
  if (!breach_ || breach_->first.time.micros < first || breach_->last.micros > last) return;
  if (is_raised()) conclude(kRetracted, breach_->first.time, reason, outbox);
  breach_.reset();
}

void Limit::end(Reason reason, const Outbox& outbox) {
  conclude(kResolved, outbox.now, reason, outbox);
  breach_.reset();
}

void Limit::dismiss(std::uint64_t id, const Outbox& outbox) {
  if (!alert_ || alert_->id != id) return;
  Alert draft = *alert_;
  draft.state = kResolved;
  draft.ended_at = std::max(outbox.now, draft.time);
  send(draft, Reason::kDismissed, outbox);
}

void Limit::raise_again(std::uint64_t id, Reason reason, const Outbox& outbox) {
  if (alert_ && alert() != nullptr && alert_->id == id) begin_anew(*alert_, reason, outbox);
}

void Limit::forget_turns() {
  if (foresight_) foresight_->forget_turns();
}

const Alert* Limit::alert() const {
  return alert_ && alert_->revision > 0 && !alert_->final ? &*alert_ : nullptr;
}

std::optional<SteadyLine> Limit::line() const {
  auto line = is_warned() && foresight_ ? foresight_->line() : std::nullopt;
  if (line && !bound_.is_upper) line->slope = -line->slope;
  return line;
}

}  // namespace outlierd
