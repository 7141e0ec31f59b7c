#include "core/stream/intake/grid.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <utility>

namespace outlierd {
namespace {

// A shorter jump is taken for a gap, which late points may still fill.
constexpr std::int64_t kShortestUndoneJump = 8;
// Observations that must arrive inside a long jump, in order, to undo one that was borne out.
constexpr std::uint32_t kStraysToUndo = 8;
constexpr std::uint32_t kIntervalsForNewStep = 12;
constexpr Micros kLongestBurst = 10 * kSecond;

}  // namespace

std::vector<Micros> distinct_times(const std::vector<Observation>& sorted) {
  std::vector<Micros> times;
  for (const Observation& observation : sorted) {
    if (times.empty() || times.back() != observation.time.micros)
      times.push_back(observation.time.micros);
  }
  return times;
}

Grid::Placement Grid::examine(const Observation& observation, std::int64_t longest_trusted_jump) {
  const Micros time = observation.time.micros;
  if (!started_) return Placement::kNext;
  if (time == last_.time) return Placement::kEarlier;
  if (held_ && time == held_->time.micros) return Placement::kHeldAlready;
  if (time < last_.time) return examine_earlier(observation);
  stray_count_ = 0;
  const auto is_near = [&](Micros other) {
    return step_.count_in(other - last_.time) <= longest_trusted_jump;
  };
  if (held_ && time > held_->time.micros) {
    const Micros held = held_->time.micros;
    const bool has_own_slot =
        step_.count_in(held - last_.time) > 0 && step_.count_in(time - held) > 0;
    if (held_is_newest_ || (is_near(held) && has_own_slot)) return Placement::kRelease;
    held_.reset();
  }
  held_is_newest_ = !is_near(time);
  if (!held_is_newest_) return Placement::kNext;
  held_ = observation;
  return Placement::kHeld;
}

Grid::Placement Grid::examine_earlier(const Observation& observation) {
  const Micros time = observation.time.micros;
  if (points_since_jump_ == 0 || time <= before_jump_.time || time >= jump_to_) {
    return Placement::kEarlier;
  }
  stray_count_ = stray_count_ > 0 && time > stray_time_ ? stray_count_ + 1 : 1;
  stray_time_ = time;
  const bool resumes = step_.count_in(jump_to_ - time) >= kShortestUndoneJump / 2;
  const bool undo =
      points_since_jump_ == 1 ? resumes : jump_was_held_ && stray_count_ >= kStraysToUndo;
  return undo ? Placement::kRewind : Placement::kEarlier;
}

std::int64_t Grid::advance(Micros time, bool follows_on) {
  if (!std::exchange(started_, true)) {
    last_ = before_jump_ = {0, time, 0};
    return 0;
  }
  const Micros interval = time - last_.time;
  const std::int64_t steps = std::max<std::int64_t>(step_.count_in(interval + last_.phase), 1);
  if (steps > kShortestUndoneJump) {
    before_jump_ = last_;
    jump_to_ = time;
    points_since_jump_ = 0;
    jump_was_held_ = held_is_newest_;
  }
  if (steps > kShortestUndoneJump || (points_since_jump_ > 0 && points_since_jump_ < UINT32_MAX)) {
    ++points_since_jump_;
  }
  held_is_newest_ = false;
  // Remembering part of the error keeps a jittered clock on the grid and lets a drifting one move
  // it.
  const Micros error = interval + last_.phase - steps * step_.length;
  last_ = {last_.slot + (follows_on ? 1 : steps), time,
           2 * std::abs(error) < step_.length ? error - error / 4 : 0};
  note_interval(interval);
  return last_.slot;
}

Observation Grid::release() {
  return std::exchange(held_, std::nullopt).value_or(Observation{});
}

std::int64_t Grid::rewind() {
  last_ = before_jump_;
  points_since_jump_ = 0;
  stray_count_ = 0;
  odd_count_ = 0;
  return last_.slot;
}

void Grid::go_back_to(const Point& last) {
  before_jump_ = {last.slot, last.time.micros, 0};
  held_.reset();
  held_is_newest_ = false;
  rewind();
}

void Grid::note_interval(Micros interval) {
  const bool odd = 4 * interval < 3 * step_.length || 3 * interval > 4 * step_.length;
  if (!odd || step_is_fixed_) {
    odd_count_ = 0;
    return;
  }
  const Micros usual = odd_count_ > 0 ? odd_total_ / odd_count_ : 0;
  if (4 * std::abs(interval - usual) > usual) {
    odd_count_ = 0;
    odd_total_ = 0;
  }
  ++odd_count_;
  odd_total_ += interval;
}

std::optional<Step> Grid::changed_step(bool is_irregular) const {
  if (odd_count_ < (is_irregular ? 8 : 1) * kIntervalsForNewStep) return std::nullopt;
  // A queue that is emptied all at once has no step.
  if (odd_total_ < std::min(step_.length, kLongestBurst)) return std::nullopt;
  // Two unequal intervals, so that the estimate is rounded as that of a loose clock.
  const Micros usual = odd_total_ / odd_count_;
  return infer_step(std::array<Micros, 3>{0, usual + (usual > 1 ? 1 : 0), 2 * usual});
}

void Grid::change_step(Step step) {
  step_ = step;
  last_.phase = 0;
  odd_count_ = 0;
  points_since_jump_ = 0;
}

}  // namespace outlierd
