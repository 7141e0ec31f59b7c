#include "core/stream/intake/coverage.hpp"

#include <algorithm>

namespace outlierd {

void Coverage::note(Micros time, const Step& step) {
  if (count_ == 0) first_ = last_ = time;
  cover(time, time, step);
  ++count_;
}

void Coverage::cover(Micros from, Micros to, const Step& step) {
  constexpr std::size_t kMostGaps = 4;
  if (2 * (from - last_) > 5 * step.length) {
    if (gaps_.size() >= kMostGaps)
      gaps_.erase(
          std::ranges::min_element(gaps_, {}, [](const Leap& gap) { return gap.to - gap.from; }));
    gaps_.push_back({last_, from, count_});
  }
  first_ = std::min(first_, from);
  last_ = std::max(last_, to);
}

void Coverage::go_back_to(Micros time) {
  if (time < first_) *this = {};
  std::erase_if(gaps_, [&](const Leap& gap) { return gap.to > time; });
  last_ = std::min(last_, time);
}

std::optional<Coverage::Gap> Coverage::gap_at(Micros time) const {
  if (time < first_) return Gap{std::nullopt, count_};
  for (const Leap& gap : gaps_) {
    if (time > gap.from && time < gap.to) return Gap{gap.from, count_ - gap.count_before};
  }
  return std::nullopt;
}

}  // namespace outlierd
