#include "core/stream/intake/clock_watch.hpp"

#include <algorithm>
#include <utility>

namespace outlierd {
namespace {

constexpr std::size_t kShortestRun = 3;
constexpr std::size_t kRunToLeaveThePresent = 32;
constexpr std::size_t kLongestRun = 256;
// Older data makes a series start over only while it has so little to lose.
constexpr std::uint64_t kYoungSeries = 64;

Micros slack_of(const Step& step) {
  return std::max(2 * step.length, kMinute);
}

}  // namespace

Tense tense_of(Micros time, const Arrival& arrival, const Step& step) {
  if (!arrival.wall_clock || time < *arrival.wall_clock - slack_of(step)) return Tense::kPast;
  return time > *arrival.wall_clock + slack_of(step) ? Tense::kFuture : Tense::kPresent;
}

bool ClockWatch::leaps_ahead(Micros time, const Situation& now) {
  return time - now.own_time > slack_of(now.step) &&
         tense_of(time, now.arrival, now.step) == Tense::kFuture &&
         tense_of(now.own_time, now.arrival, now.step) != Tense::kFuture;
}

void ClockWatch::extend(const Stray& stray) {
  const auto is_ahead = [](const Stray& each) { return each.admission == Admission::kAhead; };
  if (!run_.empty() && is_ahead(run_.back()) != is_ahead(stray)) run_.clear();
  if (run_.size() >= kLongestRun) run_.erase(run_.begin());
  run_.push_back(stray);
}

bool ClockWatch::note_ahead(const Observation& observation, const Arrival& arrival) {
  if (!run_.empty() && observation.time <= run_.back().observation.time) run_.clear();
  extend({observation, Admission::kAhead});
  return run_.size() >= (arrival.file != 0 ? kLongestRun : kRunToLeaveThePresent);
}

bool ClockWatch::note_behind(const Stray& stray, const std::optional<Coverage::Gap>& gap,
                             bool goes_by_bulk, const Situation& now) {
  const Micros time = stray.observation.time.micros;
  const Tense own = tense_of(now.own_time, now.arrival, now.step);
  const Tense tense = tense_of(time, now.arrival, now.step);
  const bool is_back_fill =
      now.arrival.file != 0 ? now.arrival.file != now.own_file : now.arrival.history;
  const bool has_the_clock =
      own == Tense::kFuture && tense == Tense::kPresent && (gap || !is_back_fill);
  const bool may_outnumber =
      gap && (own == Tense::kFuture ? gap->after || gap->count_since < kLongestRun
                                    : own == Tense::kPast && !is_back_fill && goes_by_bulk &&
                                          (gap->after || gap->count_since < kYoungSeries));
  if (stray.admission == Admission::kRepeated || !(has_the_clock || may_outnumber)) {
    note_agreement();
    return false;
  }
  if (!run_.empty() && time < run_.back().observation.time.micros - now.step.length) run_.clear();
  extend(stray);
  const Micros wall = now.arrival.wall_clock.value_or(0);
  if (run_.size() == 1) began_at_ = wall;
  if (run_.size() < kShortestRun) return false;
  // A simulation that is sent again also passes through the present, but far faster than it.
  const bool keeps_pace =
      wall > began_at_ && 2 * (wall - began_at_) >= time - run_.front().observation.time.micros;
  if (has_the_clock && (gap || keeps_pace)) return true;
  return may_outnumber && (run_.size() > gap->count_since || run_.size() >= kLongestRun);
}

std::vector<ClockWatch::Stray> ClockWatch::take_run() {
  return std::exchange(run_, {});
}

}  // namespace outlierd
