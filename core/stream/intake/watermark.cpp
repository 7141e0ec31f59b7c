#include "core/stream/intake/watermark.hpp"

#include <utility>

namespace outlierd {
namespace {

constexpr double kShortestRun = 3;
// A series with fewer events in a slot often skips one, and two events bear out a short leap.
constexpr double kSparse = 4;
constexpr std::int64_t kShortLeap = 8;
constexpr double kLongestRun = 32;
constexpr double kTimesLongerIntoFuture = 8;

}  // namespace

std::int64_t Watermark::lead_of(Micros time, const Situation& now) const {
  return now.step.slot_of(time, now.zone) - now.step.slot_of(*time_, now.zone);
}

bool Watermark::enters_future(Micros time, const Situation& now) const {
  const auto& wall = now.arrival.wall_clock;
  return wall && time > *wall &&
         now.step.slot_of(*time_, now.zone) <= now.step.slot_of(*wall, now.zone) &&
         now.step.slot_of(time, now.zone) > now.step.slot_of(*wall, now.zone);
}

bool Watermark::follow(Micros time, const Situation& now) {
  before_last_ = {before_last_[1], std::exchange(last_event_, time).value_or(time)};
  const std::int64_t lead = time_ && time > *time_ ? lead_of(time, now) : 0;
  const auto& wall = now.arrival.wall_clock;
  const bool is_present = wall && time <= *wall && time >= *wall - now.step.length;
  const bool is_future = lead > 0 && enters_future(time, now);
  if (is_present || (lead <= (now.events_in_slot < kSparse ? 2 : 1) && !is_future)) {
    raise(time);
    doubted_ = 0;
    return true;
  }
  const double needed =
      std::clamp(now.events_in_slot, lead <= kShortLeap ? 2 : kShortestRun, kLongestRun) *
      (is_future && lead > 1 ? kTimesLongerIntoFuture : 1);
  doubted_ += doubted_ < UINT32_MAX ? 1 : 0;
  if (doubted_ >= needed) believe_run(now);
  return time <= *time_;
}

// As far as the last events agree.
void Watermark::believe_run(const Situation& now) {
  std::array times{before_last_[doubted_ < kShortestRun ? 1 : 0], before_last_[1],
                   last_event_.value_or(0)};
  std::ranges::sort(times);
  raise(times[0]);
  for (const Micros time : times) {
    if (lead_of(time, now) <= 1) raise(time);
  }
}

void Watermark::settle(const Situation& now) {
  if (doubted_ >= kShortestRun && time_ && last_event_ && !enters_future(*last_event_, now))
    believe_run(now);
}

void Watermark::go_back_to(Micros time) {
  time_ = time;
  doubted_ = 0;
}

}  // namespace outlierd
