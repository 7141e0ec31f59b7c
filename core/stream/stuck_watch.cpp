#include "core/stream/stuck_watch.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

constexpr float kFewestChanges = 30;
constexpr float kLongestMemory = 4000;
// Repeats come in clusters, which the chance of a run does not allow for.
constexpr double kExtraSurprise = 3;
constexpr float kTimesLongerThanBefore = 3;

}  // namespace

void StuckWatch::observe(double value, std::int64_t slot) {
  if (value == value_) {
    ++run_;
    return;
  }
  if (run_ > 0) {
    const auto run = static_cast<float>(run_);
    // One earlier failure is not a habit, so the runner-up sets the precedent and caps the count.
    longest_ = {std::max(run, longest_[0]), std::max(longest_[1], std::min(run, longest_[0]))};
    repeats_ += std::min(run, std::max<float>(longest_[1], kShortestRun)) - 1;
    if (++changes_ + repeats_ > kLongestMemory) {
      changes_ /= 2;
      repeats_ /= 2;
    }
  }
  value_ = value;
  run_ = 1;
  run_start_ = slot;
}

double StuckWatch::surprise() const {
  return static_cast<double>(run_ - 1) * std::log10((repeats_ + changes_ + 2.0) / (repeats_ + 1.0));
}

bool StuckWatch::is_stuck(double points_for_each_false_alert) const {
  return run_ >= kShortestRun && changes_ >= kFewestChanges &&
         repeats_<changes_&& static_cast<float>(run_)> kTimesLongerThanBefore * longest_[1] &&
         surprise() > std::log10(points_for_each_false_alert) + kExtraSurprise;
}

}  // namespace outlierd
