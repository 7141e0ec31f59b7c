#include "core/stream/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

// Distinct times from which the step is inferred, and the raw events that may wait for them.
constexpr std::size_t kTimesToInferStep = 12;
constexpr std::size_t kMostEarlyEvents = 4096;
constexpr Extent kDefaultSilence{10, 0};
constexpr Extent kDefaultExpiry{100, 0};
constexpr Micros kShortestDefaultExpiry = 30 * kDay;
// Events stamped just before a slot's end are still on their way when the wall clock passes it.
constexpr Micros kTransitAllowance = kSecond;

std::vector<Micros> distinct_times(const std::vector<Observation>& sorted) {
  std::vector<Micros> times;
  for (const Observation& observation : sorted) {
    if (times.empty() || times.back() != observation.time.micros)
      times.push_back(observation.time.micros);
  }
  return times;
}

}  // namespace

Monitor::Monitor(std::string_view name, const Settings& settings)
    : seed_(stable_hash(name)),
      intake_fingerprint_(settings.intake_fingerprint()),
      model_fingerprint_(settings.model_fingerprint()) {}

Monitor::Intake Monitor::observe(const Settings& settings, const Observation& observation,
                                 const Arrival& arrival, std::vector<Alert>& alerts) {
  const Occasion occasion{settings, observation.time, arrival.history, alerts, arrival.ahead};
  if (!silence_.empty() && !arrival.history) end_silence(Reason::kDataReturned, occasion);
  if (arrival.wall_clock) last_arrival_ = arrival.wall_clock;
  is_live_ = arrival.wall_clock && !arrival.history;
  const Intake intake = watcher_ ? admit(observation, occasion) : collect(observation, occasion);
  if (intake != Intake::kTaken) return intake;
  ++observation_count_;
  if (settings.aggregate != Aggregate::kNone && grid_) {
    const Step& step = grid_->step();
    const Micros age = arrival.wall_clock.value_or(0) - observation.time.micros;
    const Micros end =
        step.start_of(step.slot_of(observation.time.micros, *settings.zone) + 1, *settings.zone);
    keeps_time_ = is_live_ && age > -step.length &&
                  observation.time.micros + age < end + settings.lateness + kTransitAllowance;
  }
  return intake;
}

Monitor::Intake Monitor::collect(const Observation& observation, const Occasion& occasion) {
  const bool aggregates = occasion.settings.aggregate != Aggregate::kNone;
  const auto time_of = [](const Observation& other) { return other.time.micros; };
  const auto next = std::ranges::upper_bound(early_, observation.time.micros, {}, time_of);
  if (!aggregates && next != early_.begin() &&
      time_of(*std::prev(next)) == observation.time.micros) {
    return Intake::kDuplicate;
  }
  early_.insert(next, observation);
  if ((aggregates && occasion.settings.step) || early_.size() >= kMostEarlyEvents ||
      (early_.size() >= kTimesToInferStep && distinct_times(early_).size() >= kTimesToInferStep)) {
    begin(occasion);
  }
  return Intake::kTaken;
}

std::optional<Step> Monitor::known_step(const Settings& settings) const {
  if (grid_) return grid_->step();
  if (settings.step) return settings.step;
  const auto times = distinct_times(early_);
  if (times.size() < 2) return std::nullopt;
  const Step step = infer_step(times);
  return settings.aggregate == Aggregate::kNone ? step : round_step_up(step.length);
}

void Monitor::begin(const Occasion& occasion) {
  const Settings& settings = occasion.settings;
  const Step step = known_step(settings).value_or(Step{kDay});
  grid_.emplace(step, settings.step || settings.aggregate != Aggregate::kNone);
  watcher_.emplace(settings, step, seed_);
  for (const Observation& observation : std::exchange(early_, {})) admit(observation, occasion);
}

Monitor::Intake Monitor::admit(const Observation& observation, const Occasion& occasion) {
  if (occasion.settings.aggregate == Aggregate::kNone) return place(observation, occasion);
  if (!aggregator_.add(occasion.settings, grid_->step(), observation)) return Intake::kLate;
  drain(occasion);
  return Intake::kTaken;
}

void Monitor::drain(const Occasion& occasion) {
  while (const auto closed = aggregator_.take_closed(occasion.settings, grid_->step())) {
    place(*closed, occasion);
  }
}

Monitor::Intake Monitor::place(const Observation& observation, const Occasion& occasion) {
  // A longer jump would push most of the window out, so it must not be a mistake.
  const auto longest_trusted = static_cast<std::int64_t>(occasion.settings.window / 2);
  for (;;) {
    switch (grid_->examine(observation, longest_trusted)) {
      case Grid::Verdict::kNext:
        advance(observation, occasion);
        return Intake::kTaken;
      case Grid::Verdict::kHeld:
        return Intake::kTaken;
      case Grid::Verdict::kDuplicate:
        return Intake::kDuplicate;
      case Grid::Verdict::kEarlier:
        return place_earlier(observation, occasion.settings);
      case Grid::Verdict::kRewind:
        watcher_->rewind_to(grid_->rewind(), occasion);
        last_total_ = kMissing;
        break;
      case Grid::Verdict::kRelease:
        advance(grid_->release(), occasion);
        break;
    }
  }
}

Monitor::Intake Monitor::place_earlier(const Observation& observation, const Settings& settings) {
  const Window& window = watcher_->learner().history().window();
  const auto slot = window.slot_near(observation.time.micros);
  if (!slot) return Intake::kLate;
  const bool fills = !settings.counter && !std::isnan(observation.value) &&
                     watcher_->fill(*slot, {*slot, observation.time, observation.value}, settings);
  const bool is_repeat = window.time(*slot) == observation.time.micros;
  return is_repeat && !fills ? Intake::kDuplicate : Intake::kLate;
}

void Monitor::advance(const Observation& observation, const Occasion& occasion) {
  const std::int64_t previous_slot = grid_->end_slot() - 1;
  Point point{grid_->advance(observation.time.micros), observation.time, observation.value};
  if (occasion.settings.counter) {
    point.value = increase_for_each_step(std::exchange(last_total_, point.value), point.value,
                                         point.slot - previous_slot);
  }
  watcher_->take(point, occasion);
  if (const auto step = grid_->changed_step()) {
    grid_->change_step(*step);
    watcher_->change_step(*step, observation.time.micros, occasion);
  }
}

std::optional<Micros> Monitor::silence_deadline(const Settings& settings) const {
  if (!is_live_ || !last_arrival_ || !silence_.empty()) return std::nullopt;
  const Extent extent = settings.silence_after.value_or(kDefaultSilence);
  const auto step = extent.steps > 0 ? known_step(settings) : Step{};
  if (extent.is_never() || !step) return std::nullopt;
  return *last_arrival_ + std::max(extent.in_micros(*step), settings.silence_after ? 0 : kMinute);
}

std::optional<Micros> Monitor::expiry(const Settings& settings) const {
  const Extent extent = settings.expire_after.value_or(kDefaultExpiry);
  if (!last_arrival_ || extent.is_never()) return std::nullopt;
  // Until the step is known, a series gets the time that monthly data would need.
  const Micros idle = extent.in_micros(known_step(settings).value_or(Step{kDay}));
  return *last_arrival_ + std::max(idle, settings.expire_after ? 0 : kShortestDefaultExpiry);
}

Micros Monitor::next_deadline(const Settings& settings) const {
  constexpr Micros kNever = std::numeric_limits<Micros>::max();
  Micros deadline =
      std::min(silence_deadline(settings).value_or(kNever), expiry(settings).value_or(kNever));
  if (keeps_time_ && grid_) {
    if (const auto closing = aggregator_.next_closing(settings, grid_->step())) {
      deadline = std::min(deadline, *closing + kTransitAllowance);
    }
  }
  return deadline;
}

bool Monitor::tick(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Occasion occasion{settings, {now}, false, alerts};
  if (keeps_time_ && grid_) {
    aggregator_.raise_watermark(now - kTransitAllowance);
    drain(occasion);
  }
  if (now >= silence_deadline(settings).value_or(now + 1)) raise_silence(occasion);
  return now < expiry(settings).value_or(now + 1);
}

void Monitor::excuse_downtime(Micros duration) {
  if (last_arrival_) *last_arrival_ += duration;
  // What happened meanwhile is unknown, so the wall clock must not fill those slots with zeros.
  keeps_time_ = false;
}

void Monitor::raise_silence(const Occasion& occasion) {
  Event& event = silence_.emplace_back();
  const Micros since = last_arrival_.value_or(occasion.now.micros);
  Alert draft;
  draft.id = mix_bits(mix_bits(~seed_) ^ static_cast<std::uint64_t>(since));
  draft.state = AlertState::kConfirmed;
  draft.type = AlertType::kSilence;
  draft.time = {since};
  publish(event, draft, Reason::kNoData, occasion);
}

void Monitor::end_silence(Reason reason, const Occasion& occasion) {
  for (Event& event : std::exchange(silence_, {})) {
    Alert draft = event.alert;
    draft.state = AlertState::kResolved;
    draft.ended_at = std::max(occasion.now, draft.time);
    publish(event, draft, reason, occasion);
  }
}

void Monitor::flush(const Settings& settings, std::vector<Alert>& alerts) {
  if (settings.aggregate == Aggregate::kNone || !grid_) return;
  const Occasion occasion{settings, {aggregator_.newest_event()}, false, alerts};
  aggregator_.flush(settings, grid_->step());
  drain(occasion);
}

bool Monitor::accept(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  return watcher_ && watcher_->accept({settings, {now}, false, alerts});
}

void Monitor::close(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Occasion occasion{settings, {now}, false, alerts};
  end_silence(Reason::kSeriesEnded, occasion);
  if (watcher_) watcher_->close_all(occasion);
}

void Monitor::reconfigure(const Settings& settings, Micros now, std::vector<Alert>& alerts) {
  const Occasion occasion{settings, {now}, false, alerts};
  const auto changes = [](std::uint64_t& stored, std::uint64_t wanted) {
    return std::exchange(stored, wanted) != wanted;
  };
  const bool model_changed = changes(model_fingerprint_, settings.model_fingerprint());
  if (changes(intake_fingerprint_, settings.intake_fingerprint())) {
    if (watcher_) watcher_->close_all(occasion);
    watcher_.reset();
    grid_.reset();
    aggregator_ = {};
    last_total_ = kMissing;
    keeps_time_ = false;
  }
  if (watcher_) watcher_->reconfigure(model_changed, occasion);
}

std::vector<Alert> Monitor::open_alerts() const {
  std::vector<Alert> open;
  for (const auto* events : {watcher_ ? &watcher_->events() : nullptr, &silence_}) {
    for (std::size_t i = 0; events != nullptr && i < events->size(); ++i) {
      if ((*events)[i].alert.revision > 0) open.push_back((*events)[i].alert);
    }
  }
  return open;
}

Micros Monitor::last_time() const {
  if (grid_) return grid_->end_slot() > 0 ? grid_->last_time() : aggregator_.newest_event();
  return early_.empty() ? 0 : early_.back().time.micros;
}

bool Monitor::is_consistent() const {
  if (grid_.has_value() != watcher_.has_value() || !is_plausible_time(last_arrival_.value_or(0)) ||
      !std::ranges::is_sorted(early_, {},
                              [](const Observation& early) { return early.time.micros; })) {
    return false;
  }
  return !grid_ || (aggregator_.fits(grid_->step()) &&
                    grid_->step() == watcher_->learner().history().step() &&
                    grid_->end_slot() == watcher_->learner().history().window().end_slot());
}

}  // namespace outlierd
