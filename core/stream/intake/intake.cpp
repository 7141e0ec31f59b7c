#include "core/stream/intake/intake.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

// Distinct times from which the step is inferred, and the raw events that may wait for them.
constexpr std::size_t kTimesToInferStep = 12;
constexpr std::size_t kMostEarlyEvents = 4096;
// Events stamped just before a slot's end are still on their way when the wall clock passes it.
constexpr Micros kTransitAllowance = kSecond;

Micros time_of(const Observation& observation) {
  return observation.time.micros;
}

bool aggregates(const Settings& settings) {
  return settings.aggregate != Aggregate::kNone;
}

Pace pace_of(const std::vector<Micros>& times, const Step& step) {
  Pace pace;
  for (std::size_t i = 1; i < times.size(); ++i) pace.note(times[i - 1], times[i], step);
  return pace;
}

}  // namespace

Admission Intake::take(const Settings& settings, Observation observation,
                       std::optional<Micros> wall_clock, PointSink& sink) {
  const bool is_invalid = settings.is_invalid(observation.value);
  if (is_invalid) observation.value = kMissing;
  const Admission admission =
      grid_ ? admit(settings, observation, sink) : collect(settings, observation, sink);
  if (admission == Admission::kTaken && aggregates(settings) && grid_) {
    const Step& step = grid_->step();
    const Micros end =
        step.start_of(step.slot_of(time_of(observation), *settings.zone) + 1, *settings.zone);
    keeps_time_ = wall_clock && *wall_clock - time_of(observation) > -step.length &&
                  *wall_clock < end + settings.lateness + kTransitAllowance;
  }
  return is_invalid ? Admission::kInvalid : admission;
}

Admission Intake::collect(const Settings& settings, const Observation& observation,
                          PointSink& sink) {
  const auto next = std::ranges::upper_bound(early_, time_of(observation), {}, time_of);
  if (!aggregates(settings) && next != early_.begin() &&
      time_of(*std::prev(next)) == time_of(observation)) {
    return Admission::kDuplicate;
  }
  early_.insert(next, observation);
  if ((aggregates(settings) && settings.step) || early_.size() >= kMostEarlyEvents ||
      (early_.size() >= kTimesToInferStep && distinct_times(early_).size() >= kTimesToInferStep)) {
    const Step first_step = step(settings).value_or(Step{kDay});
    grid_.emplace(first_step, settings.step || aggregates(settings));
    sink.begin(first_step);
    for (const Observation& early : std::exchange(early_, {})) admit(settings, early, sink);
  }
  return Admission::kTaken;
}

std::optional<Step> Intake::step(const Settings& settings) const {
  if (grid_) return grid_->step();
  if (settings.step) return settings.step;
  const auto times = distinct_times(early_);
  if (times.size() < 2) return std::nullopt;
  const Step inferred = infer_step(times);
  return aggregates(settings) ? round_step_up(inferred.length) : inferred;
}

Micros Intake::allowed_pause(const Settings& settings) const {
  if (grid_ || aggregates(settings)) return pace_.allowed_pause();
  return pace_of(distinct_times(early_), step(settings).value_or(Step{kDay})).allowed_pause();
}

Admission Intake::admit(const Settings& settings, Observation observation, PointSink& sink) {
  if (settings.circular > 0)
    observation.value = compass_.unwound(observation.value, settings.circular);
  if (!aggregates(settings)) return place(settings, observation, sink);
  if (!aggregator_.add(settings, grid_->step(), observation)) return Admission::kLate;
  drain(settings, sink);
  return Admission::kTaken;
}

void Intake::drain(const Settings& settings, PointSink& sink) {
  while (const auto closed = aggregator_.take_closed(settings, grid_->step()))
    place(settings, *closed, sink);
}

Admission Intake::place(const Settings& settings, const Observation& observation, PointSink& sink) {
  // A longer jump would push most of the window out, so it must not be a mistake.
  auto longest_trusted = static_cast<std::int64_t>(settings.window / 2);
  if (pace_.is_irregular())
    longest_trusted = std::max(longest_trusted, grid_->step().count_in(pace_.allowed_pause()));
  for (;;) {
    switch (grid_->examine(observation, longest_trusted)) {
      case Grid::Verdict::kNext:
        advance(settings, observation, sink);
        return Admission::kTaken;
      case Grid::Verdict::kHeld:
        return Admission::kTaken;
      case Grid::Verdict::kDuplicate:
        return Admission::kDuplicate;
      case Grid::Verdict::kEarlier:
        return sink.take_earlier(
            {observation.time, settings.counter ? kMissing : observation.value});
      case Grid::Verdict::kRewind:
        sink.rewind_to(grid_->rewind());
        meter_ = {};
        break;
      case Grid::Verdict::kRelease:
        advance(settings, grid_->release(), sink);
        break;
    }
  }
}

void Intake::advance(const Settings& settings, const Observation& observation, PointSink& sink) {
  const Micros time = time_of(observation);
  const Micros before = grid_->last_time();
  const std::int64_t slots_before = grid_->end_slot();
  if (slots_before > 0) pace_.note(before, time, grid_->step());
  const bool follows_on = pace_.is_irregular() && !settings.step && !aggregates(settings);
  Point point{grid_->advance(time, follows_on), observation.time, observation.value};
  if (settings.counter) {
    const double steps =
        follows_on ? static_cast<double>(time - before) / static_cast<double>(grid_->step().length)
                   : static_cast<double>(point.slot + 1 - slots_before);
    point.value = meter_.increase_to(point.value, steps);
  }
  sink.take(point);
  if (const auto changed = grid_->changed_step(follows_on)) {
    grid_->change_step(*changed);
    pace_ = {};
    sink.change_step(*changed, time);
  }
}

std::optional<Micros> Intake::next_closing(const Settings& settings) const {
  if (!keeps_time_ || !grid_) return std::nullopt;
  const auto closing = aggregator_.next_closing(settings, grid_->step());
  return closing ? std::optional(*closing + kTransitAllowance) : std::nullopt;
}

void Intake::tick(const Settings& settings, Micros now, PointSink& sink) {
  if (!keeps_time_ || !grid_) return;
  aggregator_.raise_watermark(now - kTransitAllowance);
  drain(settings, sink);
}

void Intake::flush(const Settings& settings, PointSink& sink) {
  if (!aggregates(settings) || !grid_) return;
  aggregator_.flush(settings, grid_->step());
  drain(settings, sink);
}

void Intake::reconfigure(const Settings& settings) {
  if (grid_) grid_->fix_step(settings.step || aggregates(settings));
}

void Intake::start_over() {
  std::vector<Observation> early = std::move(early_);
  *this = {};
  early_ = std::move(early);
}

Micros Intake::last_time() const {
  if (grid_) return grid_->end_slot() > 0 ? grid_->last_time() : aggregator_.newest_event();
  return early_.empty() ? 0 : time_of(early_.back());
}

bool Intake::is_consistent() const {
  return std::ranges::is_sorted(early_, {}, time_of) && (!grid_ || aggregator_.fits(grid_->step()));
}

}  // namespace outlierd
