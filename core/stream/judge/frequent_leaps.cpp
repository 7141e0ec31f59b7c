#include "core/stream/judge/frequent_leaps.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

constexpr std::ptrdiff_t kCommonLeaps = 6;
constexpr std::size_t kMostLeaps = 24;
constexpr std::int64_t kDaysRemembered = 10;

// Those of one hour count once.
std::int64_t hour_in(const Spans& spans) {
  return std::max<std::int64_t>(spans.day / 24, 4);
}

}  // namespace

bool FrequentLeaps::is_common(std::int64_t slot, double size, const Spans& spans) const {
  const std::int64_t day = std::max<std::int64_t>(spans.day, 48);
  return std::ranges::count_if(leaps_, [&](const Leap& leap) {
           return 1.25 * leap.size / size > 1 && slot - leap.slot > hour_in(spans) &&
                  (leap.is_common || slot - leap.slot <= day);
         }) >= kCommonLeaps;
}

void FrequentLeaps::note(std::int64_t slot, double size, const Spans& spans) {
  std::erase_if(leaps_, [&](const Leap& leap) {
    return slot - leap.slot > (leap.is_common ? kDaysRemembered : 2) * spans.day;
  });
  const Leap leap{slot, static_cast<float>(size), is_common(slot, size, spans)};
  const auto same = std::ranges::find_if(leaps_, [&](const Leap& other) {
    return slot - other.slot <= hour_in(spans) && other.size * size > 0;
  });
  if (same != leaps_.end()) {
    if (leap.size / same->size > 1) *same = {same->slot, leap.size, leap.is_common};
    return;
  }
  if (leaps_.size() >= kMostLeaps)
    leaps_.erase(
        std::ranges::min_element(leaps_, {}, [](const Leap& each) { return std::abs(each.size); }));
  leaps_.push_back(leap);
}

double FrequentLeaps::largest_common() const {
  double largest = 0;
  for (const Leap& leap : leaps_) {
    if (leap.is_common && std::abs(leap.size) > std::abs(largest)) largest = leap.size;
  }
  return largest;
}

}  // namespace outlierd
