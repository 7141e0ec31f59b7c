#include "core/stream/intake/intake.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

using enum Admission;

// Distinct times from which the step is inferred, and the raw events that may wait for them.
constexpr std::size_t kTimesToInferStep = 12;
constexpr std::size_t kMostEarlyEvents = 4096;

Micros time_of(const Observation& observation) {
  return observation.time.micros;
}

Pace pace_of(const std::vector<Micros>& times, const Step& step) {
  Pace pace;
  for (std::size_t i = 1; i < times.size(); ++i) pace.note(times[i - 1], times[i], step);
  return pace;
}

// Of a second value for one time. A missing one takes back nothing.
Admission verdict_on_repeat(double first, double second, const Settings& settings) {
  const bool is_same =
      settings.circular > 0
          ? std::abs(std::remainder(second - first, settings.circular)) < 1e-9 * settings.circular
          : first == second;
  if (is_same || std::isnan(second)) return kRepeated;
  if (std::isnan(first)) return kBackfilled;
  return settings.replaces_duplicates ? kCorrected : kDiffering;
}

}  // namespace

Admission Intake::take(const Settings& settings, Observation observation, const Arrival& arrival,
                       PointSink& sink) {
  const bool is_invalid = settings.is_invalid(observation.value);
  if (is_invalid) observation.value = kMissing;
  if (arrival.was_queued) observation.time = {guess_time(time_of(observation), settings)};
  const Call call{settings, arrival, sink};
  Admission admission = grid_ ? follow_clock(observation, call) : collect(observation, call);
  if (is_invalid) admission = kInvalid;
  ++tally_[admission];
  drop_watch_.note(admission, arrival.file != 0);
  return admission;
}

Admission Intake::collect(const Observation& observation, const Call& call) {
  const Settings& settings = call.settings;
  const auto next = std::ranges::upper_bound(early_, time_of(observation), {}, time_of);
  if (!settings.aggregates() && next != early_.begin() &&
      time_of(*std::prev(next)) == time_of(observation)) {
    const Admission placement =
        verdict_on_repeat(std::prev(next)->value, observation.value, settings);
    if (placement == kBackfilled || placement == kCorrected)
      std::prev(next)->value = observation.value;
    return placement;
  }
  if (!early_files_.empty() || (settings.aggregates() && call.arrival.file != 0)) {
    early_files_.resize(early_.size());
    early_files_.insert(early_files_.begin() + (next - early_.begin()), call.arrival.file);
  }
  if (early_.empty() && founding_file == 0) founding_file = call.arrival.file;
  const bool is_of_burst =
      call.arrival.was_queued && !settings.aggregates() && (early_.empty() || !step(settings));
  early_.insert(next, observation);
  if (is_of_burst) early_in_burst_ = static_cast<std::uint32_t>(early_.size());
  if ((settings.aggregates() && settings.step) || early_.size() >= kMostEarlyEvents ||
      (early_.size() >= kTimesToInferStep && early_times().size() >= kTimesToInferStep))
    begin(call);
  return kTaken;
}

std::vector<Micros> Intake::early_times() const {
  return distinct_times({early_.begin() + early_in_burst_, early_.end()});
}

void Intake::begin(const Call& call) {
  const Settings& settings = call.settings;
  const Step first_step = step(settings).value_or(Step{kDay});
  grid_.emplace(first_step, settings.step || settings.aggregates());
  call.sink.begin(first_step);
  auto early = std::exchange(early_, {});
  for (std::size_t later = std::exchange(early_in_burst_, 0); later-- > 1;)
    early[later - 1].time = {std::max(time_of(early[later]) - first_step.length, kEarliestTime)};
  const auto files = std::exchange(early_files_, {});
  Arrival arrival = call.arrival;
  for (std::size_t i = 0; i < early.size(); ++i) {
    arrival.file = files.empty() ? 0 : files[i];
    if (follow_clock(early[i], {settings, arrival, call.sink}) == kAhead)
      tally_.move(1, kTaken, kAhead);
  }
}

std::optional<Step> Intake::step(const Settings& settings) const {
  if (grid_) return grid_->step();
  if (settings.step) return settings.step;
  const auto times = early_times();
  if (times.size() < 2) return std::nullopt;
  const Step inferred = infer_step(times);
  return settings.aggregates() ? round_step_up(inferred.length) : inferred;
}

Micros Intake::allowed_pause(const Settings& settings) const {
  if (grid_ || settings.aggregates()) return pace_.allowed_pause();
  return pace_of(early_times(), step(settings).value_or(Step{kDay})).allowed_pause();
}

Admission Intake::admit(Observation observation, const Call& call) {
  const Settings& settings = call.settings;
  // A point of the past must not count as a turn.
  if (settings.circular > 0 && (settings.aggregates() || grid_->end_slot() == 0 ||
                                time_of(observation) > grid_->last_time()))
    observation.value = angles_.unwound(observation.value, settings.circular);
  return settings.aggregates() ? add_event(observation, call) : place(observation, call);
}

Admission Intake::place(const Observation& observation, const Call& call) {
  // A longer jump would push most of the window out, so it must not be a mistake.
  auto longest_trusted = static_cast<std::int64_t>(call.settings.window / 2);
  if (pace_.is_irregular())
    longest_trusted = std::max(longest_trusted, grid_->step().count_in(pace_.allowed_pause()));
  for (;;) {
    switch (grid_->examine(observation, longest_trusted)) {
      case Grid::Placement::kNext:
        advance(observation, call);
        return kTaken;
      case Grid::Placement::kHeld:
        return kTaken;
      case Grid::Placement::kHeldAlready:
        return kRepeated;
      case Grid::Placement::kEarlier:
        return place_earlier(observation, call);
      case Grid::Placement::kRewind:
        // A jump to the present was an outage, and this is its backlog.
        if (!call.arrival.history &&
            tense_of(grid_->last_time(), call.arrival, grid_->step()) == Tense::kPresent)
          return place_earlier(observation, call);
        call.sink.rewind_to(grid_->rewind());
        coverage_.go_back_to(grid_->last_time());
        counter_ = {};
        break;
      case Grid::Placement::kRelease:
        advance(grid_->release(), call);
        break;
    }
  }
}

Admission Intake::place_earlier(Observation observation, const Call& call) {
  const Settings& settings = call.settings;
  const auto held = call.sink.find(time_of(observation));
  if (!held) return admission_of_old(time_of(observation));
  const bool is_repeat = held->time.micros == time_of(observation);
  // The window holds a running total's increases, which its readings cannot be set against.
  if (settings.counter) return is_repeat ? kRepeated : kTooLate;
  if (!is_repeat && !std::isnan(held->value)) return kTooLate;
  const Admission placement = verdict_on_repeat(held->value, observation.value, settings);
  if (settings.circular > 0)
    observation.value = angles_.near(observation.value, held->value, settings.circular);
  const Point point{held->slot, observation.time, observation.value};
  if (placement == kBackfilled) call.sink.fill(point);
  if (placement != kCorrected) return placement;
  call.sink.revise({&point, 1});
  call.sink.judge_again({&point, 1});
  return placement;
}

void Intake::advance(const Observation& observation, const Call& call) {
  const Settings& settings = call.settings;
  const Micros time = time_of(observation);
  const Micros before = grid_->last_time();
  const std::int64_t slots_before = grid_->end_slot();
  if (slots_before > 0) pace_.note(before, time, grid_->step());
  if (!settings.aggregates()) coverage_.note(time, grid_->step());
  const bool follows_on = pace_.is_irregular() && !settings.step && !settings.aggregates();
  Point point{grid_->advance(time, follows_on), observation.time, observation.value};
  if (settings.counter) {
    const double steps =
        follows_on ? static_cast<double>(time - before) / static_cast<double>(grid_->step().length)
                   : static_cast<double>(point.slot + 1 - slots_before);
    point.value = counter_.increase_to(point.value, steps);
  }
  call.sink.take(point);
  if (const auto changed = grid_->changed_step(follows_on)) {
    grid_->change_step(*changed);
    pace_ = {};
    call.sink.change_step(*changed, time);
  }
}

void Intake::reconfigure(const Settings& settings) {
  if (grid_) grid_->fix_step(settings.step || settings.aggregates());
}

void Intake::start_over() {
  Intake fresh;
  fresh.early_ = std::move(early_);
  fresh.early_files_ = std::move(early_files_);
  fresh.early_in_burst_ = early_in_burst_;
  fresh.tally_ = tally_;
  fresh.founding_file = founding_file;
  *this = std::move(fresh);
}

Micros Intake::last_time() const {
  if (grid_) return grid_->end_slot() > 0 ? grid_->last_time() : aggregator_.newest_event();
  return early_.empty() ? 0 : time_of(early_.back());
}

bool Intake::is_consistent() const {
  return std::ranges::is_sorted(early_, {}, time_of) &&
         (early_files_.empty() || early_files_.size() == early_.size()) &&
         early_in_burst_ <= early_.size() && is_plausible_time(backlog_at_.value_or(0)) &&
         (grid_ ? aggregator_.fits(grid_->step()) : aggregator_.is_empty());
}

}  // namespace outlierd
