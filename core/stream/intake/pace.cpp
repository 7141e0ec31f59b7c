#include "core/stream/intake/pace.hpp"

#include <algorithm>
#include <cstdlib>

namespace outlierd {
namespace {

constexpr float kFewest = 6;
constexpr float kMemory = 64;
// Shares of intervals that are not one step.
constexpr float kMostlyOdd = 0.6F;
constexpr float kOftenOdd = 0.25F;
// A Poisson stream pauses three times as long as its runner-up once in millions of intervals.
constexpr float kTimesLonger = 3;
constexpr Micros kSameTimeOfDay = 3 * kHour;

}  // namespace

void Pace::note(Micros before, Micros time, const Step& step) {
  const Micros interval = time - before;
  const Micros allowed = allowed_pause();
  auto counted = static_cast<float>(interval);
  if (allowed > 0 && interval > allowed && count_ >= kMemory) {
    // An outage teaches little, but a pause that comes again at its time of day is a habit.
    const Micros since = before - overlong_at_;
    const Micros slip = floor_modulo(since + kDay / 2, kDay) - kDay / 2;
    const bool is_habit =
        since > kDay / 2 && since < kWeek + kDay && std::abs(slip) < kSameTimeOfDay;
    if (is_habit) longest_[0] = std::max(longest_[0], counted);
    if (!is_habit) counted = static_cast<float>(allowed) / 2;
    overlong_at_ = before;
  }
  const float kept = 1 - std::min(counted / static_cast<float>(3 * kMonth), 1 / kMemory);
  longest_ = {std::max(counted, kept * longest_[0]),
              std::max(kept * longest_[1], std::min(counted, kept * longest_[0]))};
  count_ = std::min(count_ + 1, kMemory);
  const bool is_odd = 3 * std::abs(interval - step.length) > step.length;
  odd_share_ += ((is_odd ? 1.0F : 0.0F) - odd_share_) / count_;
  is_irregular_ = count_ >= kFewest && odd_share_ > (is_irregular_ ? kOftenOdd : kMostlyOdd);
}

Micros Pace::allowed_pause() const {
  if (odd_share_ <= kOftenOdd) return 0;
  return static_cast<Micros>(kTimesLonger * longest_[count_ < kMemory ? 0 : 1]);
}

}  // namespace outlierd
