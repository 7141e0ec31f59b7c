#include "core/stream/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/numeric/hash.hpp"
#include "core/stream/monitor_feed.hpp"

namespace outlierd {
namespace {

constexpr Extent kDefaultSilence{10, 0};
constexpr Extent kDefaultExpiry{100, 0};
constexpr Micros kShortestDefaultExpiry = 30 * kDay;
constexpr Micros kNever = std::numeric_limits<Micros>::max();

void postpone(std::optional<Micros>& arrival, Micros duration, Micros now) {
  if (arrival) arrival = std::min(*arrival + std::clamp<Micros>(duration, 0, kLatestTime), now);
}

}  // namespace

Monitor::Monitor(std::string_view name, const Settings& settings)
    : seed_(stable_hash(name)),
      intake_fingerprint_(settings.intake_fingerprint(settings.step)),
      model_fingerprint_(settings.model_fingerprint()) {
  std::vector<Alert> none;
  take_up_limits({settings, {}, false, none});
}

void Monitor::take_up_limits(const Outbox& outbox) {
  if (limit_watch_ || outbox.settings.has_limits())
    limit_watch_.ensure().reconfigure(seed_, outbox);
  if (!outbox.settings.has_limits()) limit_watch_.reset();
}

void Monitor::show_early_to_limits(const Observation& observation, const Outbox& outbox) {
  const auto& early = intake_.early_observations();
  if (outbox.settings.is_invalid(observation.value) ||
      (!early.empty() && observation.time < early.back().time))
    return;
  double value = observation.value;
  if (outbox.settings.counter)
    value = !early.empty() && value >= early.back().value ? value - early.back().value : kMissing;
  limit_watch_->observe({observation.time, value}, nullptr, outbox);
}

Admission Monitor::observe(const Settings& settings, const Observation& observation,
                           const Arrival& arrival, std::vector<Alert>& alerts) {
  const Outbox outbox{settings, observation.time, arrival.history, alerts, &triage_};
  triage_.let_lapse(observation.time.micros);
  const bool is_valid = !settings.is_invalid(observation.value);
  if (is_silent() && is_valid && !arrival.history) {
    silence_.end(Reason::kDataReturned, outbox);
    triage_.has_ended = false;
  }
  if (arrival.wall_clock) {
    if (is_valid || !is_live_) last_valid_arrival_ = arrival.wall_clock;
    last_arrival_ = arrival.wall_clock;
  }
  is_live_ = arrival.wall_clock && !arrival.history;
  Feed feed(*this, outbox, arrival.wall_clock);
  if (limit_watch_ && !pipeline_ && !settings.aggregates()) {
    show_early_to_limits(observation, outbox);
    feed.pass_limits_by();
  }
  return intake_.take(settings, observation, arrival, feed);
}

void Monitor::end_message(const Settings& settings, std::vector<Alert>& alerts) {
  const Outbox outbox{settings, {intake_.newest_event()}, !is_live_, alerts, &triage_};
  Feed feed(*this, outbox, last_arrival_);
  intake_.end_message(settings, feed);
}

void Monitor::end_file(const Settings& settings, const Arrival& arrival,
                       std::vector<Alert>& alerts) {
  const Outbox outbox{settings, {intake_.newest_event()}, !is_live_, alerts, &triage_};
  Feed feed(*this, outbox, last_arrival_);
  intake_.end_file(settings, arrival, feed);
}

void Monitor::make_way_for(const Settings& settings, const Arrival& arrival,
                           std::vector<Alert>& alerts) {
  if (intake_.founding_file == arrival.file) return;
  close(settings, arrival.wall_clock.value_or(0), alerts);
  pipeline_.reset();
  limit_watch_.reset();
  take_up_limits({settings, {}, false, alerts});
  intake_ = {};
  intake_.founding_file = arrival.file;
  taken_before_tally_ = invalid_before_tally_ = 0;
}

std::optional<Micros> Monitor::silence_after(const Settings& settings) const {
  const Extent extent = settings.silence_after.value_or(kDefaultSilence);
  const auto step = extent.steps > 0 ? intake_.step(settings) : Step{};
  if (extent.is_never() || !step) return std::nullopt;
  const Micros wait = std::max(extent.in_micros(*step), triage_.excused_silence());
  return settings.silence_after ? wait : std::max({wait, kMinute, intake_.allowed_pause(settings)});
}

std::optional<Micros> Monitor::silence_deadline(const Settings& settings) const {
  if (!is_live_ || !last_valid_arrival_ || is_silent()) return std::nullopt;
  const auto wait = silence_after(settings);
  return wait ? std::optional(*last_valid_arrival_ + *wait) : std::nullopt;
}

std::optional<Micros> Monitor::expiry(const Settings& settings) const {
  const Extent extent = settings.expire_after.value_or(kDefaultExpiry);
  if (!last_arrival_ || extent.is_never()) return std::nullopt;
  // Until the step is known, a series gets the time that daily data would need.
  const Micros idle = extent.in_micros(intake_.step(settings).value_or(Step{kDay}));
  return *last_arrival_ +
         std::max(idle, settings.expire_after || triage_.has_ended ? 0 : kShortestDefaultExpiry);
}

Micros Monitor::next_deadline(const Settings& settings) const {
  const auto waiting = waits() ? relations_->waiting.next_deadline() : std::nullopt;
  return std::min({waiting.value_or(kNever), silence_deadline(settings).value_or(kNever),
                   expiry(settings).value_or(kNever),
                   intake_.next_deadline(settings).value_or(kNever)});
}

// The timer is started again within a muted span, and not set to its end, which may yet be edited.
bool Monitor::waits_for_muted_span(const Settings& settings, Micros now) {
  const auto end_of_span_at = [&](Micros time) -> std::optional<Micros> {
    const auto* entry = settings.calendar->at(settings.zone->local(time));
    if (entry == nullptr || !entry->muted) return std::nullopt;
    return settings.zone->utc(entry->end);
  };
  if (!settings.calendar) return false;
  const auto since = end_of_span_at(now) ? now : end_of_span_at(last_valid_arrival_.value_or(now));
  if (since) last_valid_arrival_ = std::min(*since, now);
  return now < silence_deadline(settings).value_or(kNever);
}

bool Monitor::tick(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Outbox outbox{settings, {now}, !is_live_, alerts, &triage_};
  Feed feed(*this, outbox, now);
  intake_.tick(settings, now, feed);
  if (waits()) judge_waiting(settings, now, false, alerts);
  if (now >= silence_deadline(settings).value_or(kNever) && !waits_for_muted_span(settings, now))
    silence_.raise(seed_, last_valid_arrival_.value_or(now), outbox);
  return now < expiry(settings).value_or(kNever);
}

void Monitor::excuse_downtime(Micros duration, Micros now) {
  postpone(last_arrival_, duration, now);
  if (waits()) relations_->waiting.postpone(std::clamp<Micros>(duration, 0, kLatestTime));
  excuse_hold(duration, now);
}

void Monitor::excuse_hold(Micros duration, Micros now) {
  postpone(last_valid_arrival_, duration, now);
  intake_.excuse_downtime();
}

void Monitor::flush(const Settings& settings, std::vector<Alert>& alerts, bool closes_slots) {
  const Outbox outbox{settings, {intake_.newest_event()}, false, alerts, &triage_};
  Feed feed(*this, outbox, last_arrival_);
  intake_.flush(settings, closes_slots, feed);
}

bool Monitor::accept(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  return pipeline_ && pipeline_->alerts().accept({settings, {now}, false, alerts});
}

void Monitor::dismiss(const Settings& settings, Dismissal dismissal, Micros now,
                      std::vector<Alert>& alerts) {
  const bool is_silence = dismissal.type == AlertType::kSilence;
  const Outbox outbox{settings, {is_silence ? now : intake_.last_time()}, false, alerts, &triage_};
  // A limit is never learnt away.
  for (Limit& each : limits_to_change()) each.dismiss(dismissal.id, outbox);
  if (dismissal.type == AlertType::kLimit) return;
  for (const Alert& open : open_alerts()) {
    if (open.id != dismissal.id) continue;
    dismissal.duration = std::max<Micros>(outbox.now.micros - open.time.micros, 0);
    if (is_silence) silence_.end(Reason::kDismissed, outbox);
  }
  triage_.dismiss(dismissal);
  if (pipeline_) pipeline_->alerts().dismiss(dismissal.id, outbox);
}

void Monitor::confirm(const Settings& settings, const Confirmation& confirmation) {
  triage_.confirm(confirmation);
  if (pipeline_) pipeline_->confirm(confirmation, settings);
  for (Limit& each : limits_to_change()) {
    if (confirmation.type == AlertType::kLimit) each.forget_turns();
  }
}

void Monitor::end_mute(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  for (const std::uint64_t id : triage_.muted()) {
    if (is_silent() && silence_.alert()->id == id)
      silence_.raise_again({settings, {now}, false, alerts, &triage_});
    const Outbox outbox{settings, {intake_.last_time()}, false, alerts, &triage_};
    for (Limit& each : limits_to_change()) each.raise_again(id, Reason::kMuteEnded, outbox);
    if (pipeline_) pipeline_->alerts().raise_again_if_lasting(id, outbox);
  }
}

void Monitor::close(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Outbox outbox{settings, {now}, false, alerts, &triage_};
  stop_waiting(settings, alerts);
  silence_.end(Reason::kSeriesEnded, outbox);
  for (Limit& each : limits_to_change()) each.end(Reason::kSeriesEnded, outbox);
  if (pipeline_) pipeline_->alerts().close_all(outbox);
}

// A step that is set to what had been inferred, or no longer set, changes no point.
bool Monitor::keeps_its_points(const Settings& settings) const {
  if (intake_fingerprint_ == settings.intake_fingerprint(settings.step)) return true;
  const auto& grid = intake_.grid();
  return grid && settings.step.value_or(grid->step()) == grid->step() &&
         (intake_fingerprint_ == settings.intake_fingerprint(grid->step()) ||
          intake_fingerprint_ == settings.intake_fingerprint(std::nullopt));
}

bool Monitor::reconfigure(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Outbox outbox{settings, {now}, false, alerts, &triage_};
  const bool starts_over = pipeline_ && !keeps_its_points(settings);
  intake_fingerprint_ = settings.intake_fingerprint(settings.step);
  const bool model_changed = model_fingerprint_ != settings.model_fingerprint();
  model_fingerprint_ = settings.model_fingerprint();
  if (starts_over) {
    stop_waiting(settings, alerts);
    pipeline_->alerts().close_all(outbox);
    pipeline_.reset();
    intake_.start_over();
  }
  intake_.reconfigure(settings);
  take_up_limits(outbox);
  if (pipeline_) pipeline_->reconfigure(model_changed, outbox);
  return starts_over;
}

void Monitor::adopt(const Settings& settings, std::vector<Alert> published) {
  const auto silent = std::ranges::stable_partition(
      published, [](const Alert& alert) { return alert.type != AlertType::kSilence; });
  silence_.adopt({silent.begin(), silent.end()});
  published.erase(silent.begin(), silent.end());
  std::erase_if(published, [](const Alert& alert) { return alert.type == AlertType::kLimit; });
  if (pipeline_) pipeline_->adopt(std::move(published), settings);
}

std::vector<Alert> Monitor::open_alerts() const {
  std::vector<Alert> open;
  for (std::size_t i = 0; pipeline_ && i < pipeline_->alerts().events().size(); ++i) {
    const Alert& alert = pipeline_->alerts().events()[i].alert;
    if (alert.revision > 0) open.push_back(alert);
  }
  for (const Limit& each : limits()) {
    if (each.alert() != nullptr) open.push_back(*each.alert());
  }
  if (is_silent()) open.push_back(*silence_.alert());
  return open;
}

bool Monitor::is_alarmed() const {
  if (!pipeline_) return false;
  const std::int64_t newest = pipeline_->forecaster().window().end_slot() - 1;
  return std::ranges::any_of(pipeline_->alerts().events(), [&](const Event& event) {
    const bool is_settled = event.is_frozen && event.held_until > 0 && !event.is_held;
    const bool lasts = !event.alert.ended_at && !event.has_returned && !is_settled;
    return !event.cause.is_habit && event.alert.type != AlertType::kDrift &&
           (event.last_slot == newest || lasts);
  });
}

Micros Monitor::likely_first_time(const Settings& settings) const {
  const auto points = std::min<std::uint64_t>(observation_count(), INT32_MAX);
  const Extent life{std::max<std::int64_t>(static_cast<std::int64_t>(points) - 1, 0), 0};
  return std::max(intake_.last_time() - life.in_micros(intake_.step(settings).value_or(Step{})),
                  kEarliestTime);
}

bool Monitor::is_consistent() const {
  const auto& grid = intake_.grid();
  if (grid.has_value() != pipeline_.has_value() || !is_plausible_time(last_arrival_.value_or(0)) ||
      !is_plausible_time(last_valid_arrival_.value_or(0))) {
    return false;
  }
  if (relations_ && !relations_->waiting.is_empty()) return grid.has_value();
  return !grid || (grid->step() == pipeline_->forecaster().history().step() &&
                   grid->end_slot() == pipeline_->forecaster().window().end_slot());
}

}  // namespace outlierd
