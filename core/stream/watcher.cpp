#include "core/stream/watcher.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/numeric/distributions.hpp"
#include "core/numeric/hash.hpp"
#include "core/stream/alerts/review.hpp"

namespace outlierd {
namespace {

using enum AlertState;
using Source = Evidence::Source;

// In points since an event opened. In between it is reviewed at each power of two.
constexpr std::int64_t kConfirmingAge = 8;
constexpr std::int64_t kFinalAge = 64;
constexpr std::size_t kMostOpenEvents = 8;
// Inside an incident, a residual this many times its peak is an event of its own.
constexpr double kMuchLarger = 2.5;
// A stuck value has become the series' nature after this many windows.
constexpr std::int64_t kWindowsStuck = 8;

Reason reason_for(const Evidence::Alarm& alarm) {
  if (alarm.is_sudden()) return Reason::kOutsideBand;
  if (alarm.source() == Source::kResidual) return Reason::kEvidenceAccumulated;
  return alarm.source() == Source::kLevel ? Reason::kUnusualLevel : Reason::kUnusualNoise;
}

void conclude(Event& event, AlertState state, Reason reason, const Occasion& occasion) {
  Alert draft = event.alert;
  draft.state = state;
  draft.final = true;
  if (state == kResolved && !draft.ended_at) draft.ended_at = occasion.now;
  publish(event, draft, reason, occasion);
}

void take_in(Event& event, const Event& by, const Occasion& occasion) {
  Alert draft = event.alert;
  draft.state = kRetracted;
  draft.superseded_by = by.alert.id;
  publish(event, draft, Reason::kTakenIn, occasion);
}

// Whether the alarm could be the end of the event's shift, or a slow average catching up with it.
bool belongs_to_shift(const Event& event, const Evidence::Alarm& alarm) {
  const double share = event.shift != 0 ? -alarm.deviation / event.shift : 0;
  return !event.is_frozen && share != 0 && (!alarm.is_sudden() || (share > 0.5 && share < 2));
}

}  // namespace

Watcher::Watcher(const Settings& settings, const Step& step, std::uint64_t seed)
    : seed_(seed), learner_(settings, step, 0, seed) {}

void Watcher::take(const Point& point, const Occasion& occasion) {
  if (!events_.empty()) {
    const auto capacity = static_cast<std::int64_t>(learner_.history().window().capacity());
    retire_before(point.slot - capacity + capacity / 8, occasion);
  }
  if (!std::isnan(point.value) && follow_stuck(point, occasion)) return;
  const Learner::Reading reading = learner_.read(occasion.settings, point, occasion.ahead);
  if (occasion.ahead != nullptr) occasion.ahead->fetch_some();
  const std::uint64_t opened_before = opened_count_;
  learner_.digest(reading, reading.alarm && react(reading, point, occasion));
  if (std::isnan(reading.remainder) || (events_.empty() && !learner_.wants_refit())) return;
  for (Event& event : events_) event.age += event.opened_slot < point.slot ? 1 : 0;
  if (opened_count_ != opened_before) announce(reading, occasion);
  follow_held(reading.remainder, point.time, occasion);
  follow_up(occasion);
  drop_final();
}

Event& Watcher::open(const Evidence::Alarm& cause, std::int64_t slot, Time time) {
  constexpr std::int64_t kSpansLookedBack = 4;
  const auto capacity = static_cast<std::int64_t>(learner_.history().window().capacity());
  const std::int64_t look_back = std::min(kSpansLookedBack * cause.span(), capacity / 2);
  for (const Event& other : events_) reported_until_ = std::max(reported_until_, other.last_slot);
  Event event;
  event.alert.id =
      mix_bits(mix_bits(seed_ + ++opened_count_) ^ static_cast<std::uint64_t>(time.micros));
  event.alert.time = time;
  event.alert.score = cause.score;
  event.cause = cause;
  event.opened_slot = event.onset_slot = event.last_slot = slot;
  event.earliest_slot = std::min(std::max(slot - look_back + 1, reported_until_ + 1), slot);
  event.band = learner_.evidence().band();
  event.peak = cause.is_sudden() ? std::abs(cause.deviation) : event.band / 2;
  reported_until_ = slot;
  return events_.emplace_back(event);
}

bool Watcher::is_return_from_hold(const Learner::Reading& reading) const {
  return std::ranges::any_of(events_, [&](const Event& event) {
    const double share = (reading.remainder - event.level_before) / event.shift;
    return event.is_held && event.is_frozen && reading.alarm &&
           reading.alarm->deviation * event.shift < 0 && share > -0.5 &&
           (share < 0.5 || !reading.alarm->is_sudden());
  });
}

bool Watcher::react(const Learner::Reading& reading, const Point& point, const Occasion& occasion) {
  const Evidence::Alarm alarm = reading.alarm.value_or(Evidence::Alarm{});
  bool is_news = alarm.is_news;
  if (!events_.empty()) {
    Event& current = events_.back();
    const bool is_active = point.slot - current.last_slot <= kQuietPoints && !current.is_frozen;
    const bool is_much_larger =
        alarm.is_sudden() && std::abs(alarm.deviation) > kMuchLarger * current.peak;
    if ((is_active && !is_much_larger) || belongs_to_shift(current, alarm)) {
      current.is_surprised = alarm.is_sudden() || !is_active;
      if (current.is_surprised) current.last_slot = point.slot;
      if (alarm.is_sudden()) current.peak = std::max(current.peak, std::abs(alarm.deviation));
      return alarm.is_sudden();
    }
    is_news |= is_active;
  }
  if (!is_news) return false;
  if (events_.size() >= kMostOpenEvents) {
    const auto oldest = std::ranges::find(events_, false, &Event::is_held);
    conclude(oldest == events_.end() ? events_.front() : *oldest, kConfirmed, Reason::kSettled,
             occasion);
    drop_final();
  }
  const bool is_muted = is_return_from_hold(reading);
  open(alarm, point.slot, point.time).is_muted = is_muted;
  return alarm.is_sudden();
}

void Watcher::announce(const Learner::Reading& reading, const Occasion& occasion) {
  Event& event = events_.back();
  const Evidence::Alarm& cause = event.cause;
  const double sigma = learner_.dynamics().sigma();
  Measurement measurement{event.opened_slot, reading.error, reading.spread, reading.error,
                          sigma * reading.spread};
  if (!cause.is_sudden()) {
    measurement.effect = cause.deviation * (cause.source() == Source::kActivity ? sigma : 1);
    measurement.std_error = measurement.effect / cause.statistic;
  }
  event.alert = describe(event, measurement, learner_.history());
  Alert draft = event.alert;
  if (!cause.is_sudden()) {
    const Verdict verdict = review(event, learner_, event.opened_slot + 1);
    draft = verdict.draft.value_or(draft);
    draft.score = cause.score;
    draft.ended_at.reset();
    if (!verdict.type_is_clear) draft.type = AlertType::kUnknown;
    if (!verdict.type_is_clear) draft.type_probabilities.reset();
  }
  publish(event, draft, reason_for(cause), occasion);

  // The first small step of a ramp is part of the leap that follows it.
  constexpr std::int64_t kRampPoints = 2;
  if (events_.size() < 2 || event.alert.revision == 0) return;
  Event& previous = events_[events_.size() - 2];
  if (previous.alert.state == kProvisional &&
      event.opened_slot - previous.opened_slot <= kRampPoints &&
      previous.cause.deviation * cause.deviation > 0) {
    event.earliest_slot = previous.earliest_slot;
    take_in(previous, event, occasion);
  }
}

void Watcher::follow_up(const Occasion& occasion) {
  const auto needs_refit = [](const Event& event) {
    return !event.is_frozen && (event.age == kConfirmingAge || event.age == kFinalAge);
  };
  const bool refits = learner_.wants_refit() || std::ranges::any_of(events_, needs_refit);
  for (std::size_t which = 0; which < events_.size(); ++which) {
    Event& event = events_[which];
    const bool is_due =
        std::has_single_bit(static_cast<std::uint64_t>(event.age)) && event.age < kFinalAge;
    // The refit reviews it in any case, and starts from the account that the last surprise left.
    if (std::exchange(event.is_surprised, false) || (is_due && !refits))
      reconsider(which, false, occasion);
  }
  if (refits) {
    const bool is_renewed = learner_.refit(occasion.settings);
    for (std::size_t which = 0; which < events_.size(); ++which) reconsider(which, true, occasion);
    if (is_renewed && learner_.is_identified()) report_missed(occasion);
  }
  for (Event& event : events_) {
    if (event.age < kFinalAge || event.alert.type == AlertType::kStuck) continue;
    if (event.age == kFinalAge && event.shift != 0) learner_.settle_level(event.level_before);
    event.is_frozen = true;
    if (event.alert.final) continue;
    if (!event.is_held) conclude(event, kConfirmed, Reason::kSettled, occasion);
  }
}

void Watcher::reconsider(std::size_t which, bool after_refit, const Occasion& occasion) {
  Event& event = events_[which];
  if (event.is_frozen || event.alert.final || !learner_.is_ready()) return;
  std::int64_t end_slot = learner_.history().window().end_slot();
  for (std::size_t later = events_.size(); later-- > which + 1;) {
    if (!events_[later].alert.final) end_slot = events_[later].earliest_slot;
  }
  const Verdict verdict = review(event, learner_, end_slot);
  const bool decides = (after_refit && event.age >= kConfirmingAge) || verdict.noise_change;
  if (!verdict.draft) {
    if (decides) conclude(event, kRetracted, Reason::kRefitDisagrees, occasion);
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
  event.is_held = occasion.settings.holds_shifts && event.shift != 0 && draft.state == kConfirmed;
  if (event.age >= kFinalAge && !event.is_held && draft.state == kConfirmed) {
    draft.final = true;
    reason = Reason::kSettled;
  }
  publish(event, draft, reason, occasion);
  event.is_held &= event.alert.revision > 0;
  if (verdict.noise_change)
    split(which, verdict.noise_change->slot, verdict.noise_change->factor, occasion);
}

void Watcher::split(std::size_t which, std::int64_t slot, double factor, const Occasion& occasion) {
  const Event& change = events_[which];
  for (Event& event : events_) {
    event.is_frozen = true;
    if (&event == &change || event.alert.final || event.is_held) continue;
    if (event.onset_slot >= slot && change.alert.revision > 0) {
      take_in(event, change, occasion);
    } else {
      conclude(event, kConfirmed, Reason::kSettled, occasion);
    }
  }
  learner_.split_at(occasion.settings, slot, factor, change.cause.source() == Source::kActivity);
  reported_until_ = learner_.history().window().end_slot() - 1;
}

void Watcher::report_missed(const Occasion& occasion) {
  const Window& window = learner_.history().window();
  const bool is_busy = std::ranges::any_of(
      events_, [](const Event& event) { return !event.is_frozen && !event.alert.final; });
  if (is_busy || events_.size() >= kMostOpenEvents) return;
  const Dynamics::Effect* strongest = nullptr;
  for (const Dynamics::Effect& effect : learner_.dynamics().effects()) {
    const bool is_new = effect.slot > reported_until_ + (reported_until_ < 0 ? 0 : kQuietPoints) &&
                        effect.slot + 1 < window.end_slot();
    if (!is_new || !learner_.evidence().alarms_in_hindsight(effect.size, effect.std_error))
      continue;
    if (strongest == nullptr || std::abs(effect.size) / effect.std_error >
                                    std::abs(strongest->size) / strongest->std_error) {
      strongest = &effect;
    }
  }
  if (strongest == nullptr) return;
  // A few level shifts can mimic a level that wanders, and would then seem far more certain than
  // they are.
  if (strongest->type == OutlierType::kLevelShift && learner_.dynamics().has_mean()) {
    const double advantage =
        learner_.dynamics().advantage_over_wandering(learner_.stretch(), strongest->slot);
    if (advantage < square(learner_.evidence().gaussian_threshold())) return;
  }
  const double statistic = strongest->size / strongest->std_error;
  const Evidence::Alarm cause{0, strongest->size, statistic,
                              learner_.evidence().score_of(statistic), true};
  Event& event = open(cause, strongest->slot, {window.time(strongest->slot)});
  const Verdict verdict = review(event, learner_, window.end_slot());
  if (!verdict.draft) return events_.pop_back();
  Alert draft = *verdict.draft;
  draft.state = kConfirmed;
  event.age = std::clamp(window.end_slot() - event.opened_slot, kConfirmingAge + 1, kFinalAge - 1);
  publish(event, draft, Reason::kFoundByRefit, occasion);
  event.is_held = occasion.settings.holds_shifts && event.shift != 0 && event.alert.revision > 0;
}

void Watcher::follow_held(double remainder, Time time, const Occasion& occasion) {
  constexpr double kMostlyGone = 0.3;
  // Enough points to know the share that is left to within a tenth.
  constexpr double kPointsForUnitShift = 50;
  for (Event& event : events_) {
    if (!event.is_held || !event.is_frozen || event.shift == 0) continue;
    const double span =
        std::max(3.0, kPointsForUnitShift * square(learner_.dynamics().sigma() / event.shift));
    const double share =
        std::clamp((remainder - event.level_before) / event.shift, -0.5 * span + 1, span);
    event.held_share += (share - event.held_share) / span;
    if (event.held_share >= kMostlyGone) continue;
    event.alert.ended_at = time;
    conclude(event, kResolved, Reason::kLevelReturned, occasion);
    reported_until_ = learner_.history().window().end_slot() - 1;
  }
}

bool Watcher::follow_stuck(const Point& point, const Occasion& occasion) {
  stuck_watch_.observe(point.value, point.slot);
  if (!is_stuck_ && stuck_watch_.run() < StuckWatch::kShortestRun) return false;
  const auto longest = kWindowsStuck * static_cast<std::int64_t>(occasion.settings.window);
  if (is_stuck_ && (stuck_watch_.run() == 1 || stuck_watch_.run() > longest)) {
    is_stuck_ = false;
    const bool moves = stuck_watch_.run() == 1;
    for (Event& event : events_) {
      if (event.alert.type != AlertType::kStuck) continue;
      event.alert.length = std::max<std::int64_t>(point.slot - event.onset_slot, 1);
      conclude(event, moves ? kResolved : kConfirmed,
               moves ? Reason::kValueMoves : Reason::kSettled, occasion);
    }
    drop_final();
    reported_until_ = point.slot - 1;
    if (moves) return false;
    stuck_watch_.accept_constant();
    learner_.change_step(occasion.settings, learner_.history().step(), point.time.micros);
    return false;
  }
  const Settings& settings = occasion.settings;
  const bool is_excused = settings.calendar &&
                          settings.calendar->at(settings.zone->local(point.time.micros)) != nullptr;
  const bool begins =
      !is_stuck_ && learner_.is_ready() && !is_excused &&
      stuck_watch_.is_stuck(settings.points_for_each_false_alert(learner_.history().step()));
  if (!is_stuck_ && !begins) return false;
  learner_.digest(learner_.pass_over(settings, point), false);
  if (begins) open_stuck(point, occasion);
  return true;
}

void Watcher::open_stuck(const Point& point, const Occasion& occasion) {
  const History& history = learner_.history();
  const std::int64_t start =
      std::clamp(stuck_watch_.run_start(), history.window().first_slot(), point.slot);
  const double score = std::min(stuck_watch_.surprise(), 300.0);
  // A fall to zero that then stays there has already been told, and keeps its id.
  const bool is_known =
      !events_.empty() && events_.back().last_slot >= start && !events_.back().is_frozen;
  Event& event = is_known ? events_.back() : open({}, start, {history.window().time(start)});
  learner_.exclude_from(start);
  const double forecast = history.seasons().remembered(history.window().place_of(point.slot)) +
                          learner_.dynamics().forecast();
  const double error =
      std::isnan(forecast) ? 0 : history.transform().forward(point.value) - forecast;
  event.alert.value = kMissing;
  event.onset_slot = point.slot;
  Alert draft =
      describe(event, {point.slot, error, 1, error, learner_.dynamics().sigma()}, history);
  event.onset_slot = start;
  draft.time = {history.window().time(start)};
  draft.state = kConfirmed;
  draft.type = AlertType::kStuck;
  draft.type_probabilities.reset();
  draft.ended_at.reset();
  draft.length = stuck_watch_.run();
  draft.score = score;
  learner_.shift_season(-std::exchange(event.shift, 0.0));
  event.is_frozen = is_stuck_ = true;
  event.is_held = event.is_muted = false;
  publish(event, draft, Reason::kValueRepeats, occasion);
}

void Watcher::retire_before(std::int64_t slot, const Occasion& occasion) {
  for (Event& event : events_) {
    if (event.onset_slot >= slot || event.alert.type == AlertType::kStuck) continue;
    event.is_frozen = true;
    if (!event.is_held) conclude(event, kConfirmed, Reason::kSettled, occasion);
  }
  drop_final();
}

void Watcher::drop_final() {
  for (const Event& event : events_) reported_until_ = std::max(reported_until_, event.last_slot);
  std::erase_if(events_, [](const Event& event) { return event.alert.final; });
  if (events_.empty()) events_.shrink_to_fit();
}

void Watcher::rewind_to(std::int64_t last_slot, const Occasion& occasion) {
  for (Event& event : events_) {
    event.last_slot = std::min(event.last_slot, last_slot);
    if (event.opened_slot <= last_slot) continue;
    is_stuck_ &= event.alert.type != AlertType::kStuck;
    conclude(event, kRetracted, Reason::kTimeWasWrong, occasion);
  }
  drop_final();
  reported_until_ = std::min(reported_until_, last_slot);
  learner_.rewind_to(last_slot);
}

void Watcher::change_step(const Step& step, Micros time, const Occasion& occasion) {
  retire_before(learner_.history().window().end_slot(), occasion);
  learner_.change_step(occasion.settings, step, time);
}

void Watcher::reconfigure(bool model_changed, const Occasion& occasion) {
  if (model_changed || !occasion.settings.holds_shifts) accept(occasion);
  if (model_changed) {
    retire_before(learner_.history().window().end_slot(), occasion);
    reported_until_ = learner_.history().window().end_slot() - 1;
  }
  learner_.reconfigure(occasion.settings, model_changed);
}

bool Watcher::accept(const Occasion& occasion) {
  const bool any = std::ranges::any_of(events_, &Event::is_held);
  for (Event& event : events_) {
    if (event.is_held) conclude(event, kResolved, Reason::kAccepted, occasion);
  }
  drop_final();
  return any;
}

void Watcher::close_all(const Occasion& occasion) {
  for (Event& event : events_) {
    const bool lasts = event.is_held || event.alert.type == AlertType::kStuck;
    conclude(event, lasts ? kResolved : kConfirmed, Reason::kSeriesEnded, occasion);
  }
  is_stuck_ = false;
  drop_final();
}

}  // namespace outlierd
