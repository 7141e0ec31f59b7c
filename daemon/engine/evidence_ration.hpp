#pragma once

#include <algorithm>
#include <set>
#include <string>
#include <utility>

#include "core/stream/time.hpp"

namespace outlierd {

// Which of one partition's alerts keep their points. In a storm it is those that rank among the
// strongest so far, in the order in which an incident lists them.
class EvidenceRation {
 public:
  bool allows(double score, const std::string& series, Micros now) {
    const double seconds = static_cast<double>(std::abs(now - std::exchange(last_, now))) / kSecond;
    left_ = std::min(left_ + kEachSecond * seconds, kAtOnce);
    if (left_ == kAtOnce) strongest_.clear();
    const Rank rank{-score, series};
    const bool is_strong = strongest_.size() < kStrongest || rank <= *strongest_.rbegin();
    if (is_strong) strongest_.insert(rank);
    if (strongest_.size() > kStrongest) strongest_.erase(std::prev(strongest_.end()));
    if (left_ < 1) return is_strong;
    --left_;
    return true;
  }

 private:
  using Rank = std::pair<double, std::string>;
  static constexpr double kAtOnce = 500;
  static constexpr double kEachSecond = 20;
  static constexpr std::size_t kStrongest = 20;

  double left_ = kAtOnce;
  Micros last_ = 0;
  std::set<Rank> strongest_;
};

}  // namespace outlierd
