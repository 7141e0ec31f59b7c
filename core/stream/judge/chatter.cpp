#include "core/stream/judge/chatter.hpp"

#include <algorithm>
#include <cmath>

#include "core/stream/judge/tuning.hpp"

namespace outlierd {

bool Chatter::note(std::int64_t slot, double size, bool is_in_range, const Step& step) {
  constexpr std::size_t kMostLeaps = 12;
  constexpr std::int64_t kDaysOfCommonLeaps = 10;
  constexpr std::int64_t kDaysInRange = 4;
  // A day, as far as that is neither too few points to count in nor too many to wait for.
  const std::int64_t day = std::clamp<std::int64_t>(kDay / step.length, 48, 1440);
  std::erase_if(leaps_, [&](const Leap& leap) {
    return slot - leap.slot > (leap.is_common ? kDaysOfCommonLeaps : kDaysInRange) * day;
  });
  // Those of one hour count once.
  if (leaps_.empty() || slot - leaps_.back().slot > std::max<std::int64_t>(day / 24, 4)) {
    if (leaps_.size() >= kMostLeaps)
      leaps_.erase(std::ranges::min_element(leaps_, {},
                                            [](const Leap& leap) { return std::abs(leap.size); }));
    leaps_.push_back({slot});
  }
  const auto like = std::count_if(leaps_.begin(), leaps_.end() - 1, [&](const Leap& leap) {
    return is_in_range ? 2 * leap.size / size > 1
                       : 1.2 * leap.size / size > 1 && (leap.is_common || slot - leap.slot <= day);
  });
  const bool is_common = static_cast<double>(like) >= tuning::kCommonLeaps;
  if (Leap& newest = leaps_.back(); std::abs(size) > std::abs(newest.size))
    newest = {newest.slot, static_cast<float>(size), is_common};
  return is_common;
}

double Chatter::largest_common() const {
  double largest = 0;
  for (const Leap& leap : leaps_) {
    if (leap.is_common && std::abs(leap.size) > std::abs(largest)) largest = leap.size;
  }
  return largest;
}

}  // namespace outlierd
