#include "core/stream/judge/repeats.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

constexpr std::int64_t kShortestRun = 8;
// Than the longest run before it.
constexpr double kTimesLonger = 3;
constexpr float kFewestChanges = 30;
constexpr float kLongestMemory = 4000;
// Repeats come in clusters, which the chance of a run does not allow for.
constexpr double kExtraSurprise = 3;

}  // namespace

void Repeats::end_run() {
  auto run = static_cast<float>(run_);
  if (run_ > 1) {
    auto* rest = std::ranges::find(rests_, value_, &Rest::value);
    const bool is_rest = rest != rests_.end() && rest->longest >= kShortestRun;
    if (rest != rests_.end()) {
      *rest = {value_, std::max(rest->longest, run), std::min(rest->times + 1, kLongestMemory)};
    } else if (2 * run_ >= kShortestRun) {
      *std::ranges::min_element(rests_, {}, &Rest::times) = {value_, run, 1};
    }
    if (is_rest || (value_ == 0 && run_ >= kShortestRun)) return;
    // A failure must not make the next one seem usual.
    if (is_stuck_) run = longest_ + 1;
    longest_ = std::max(longest_, run);
    repeats_ += run - 1;
  }
  if (++changes_ + repeats_ > kLongestMemory) {
    changes_ /= 2;
    repeats_ /= 2;
    longest_ *= 0.9F;
  }
}

std::optional<Alarm> Repeats::observe(const Forecast& forecast, double threshold,
                                      bool is_warming_up) {
  if (forecast.value != value_) {
    if (run_ > 0) end_run();
    value_ = forecast.value;
    run_ = 0;
    run_start_ = forecast.slot;
    is_stuck_ = false;
  }
  if (++run_ < kShortestRun) return std::nullopt;
  const auto* rest = std::ranges::find(rests_, value_, &Rest::value);
  const float longest = std::max({longest_, rest == rests_.end() ? 0 : rest->longest, 1.0F});
  const double surprise =
      static_cast<double>(run_ - 1) * std::log10((repeats_ + changes_ + 2.0) / (repeats_ + 1.0));
  const double strength = std::min(static_cast<double>(run_) / (kTimesLonger * longest),
                                   (surprise - kExtraSurprise) / threshold);
  is_stuck_ |= changes_ >= kFewestChanges && changes_ > repeats_ && !forecast.is_in_calendar &&
               !(is_warming_up && value_ == 0) && strength > 1;
  is_stuck_ |= forecast.opening == Opening::kClosed;
  if (!is_stuck_) return std::nullopt;
  return Alarm{Basis::kRepeats,
               run_start_,
               0,
               0,
               std::min(threshold * std::max(strength, 1.0), kLargestScore),
               longest};
}

void Repeats::resume(double value, std::int64_t first_slot, std::int64_t length) {
  value_ = value;
  run_start_ = first_slot;
  run_ = length;
  is_stuck_ = true;
}

}  // namespace outlierd
