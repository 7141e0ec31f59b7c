#include "core/stream/forecast/noise_law.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::uint32_t kPointsForEachChoice = 32;
constexpr std::uint32_t kPointsToFindLevel = 256;
// The log-likelihood that another law must gain, over the points remembered; and what a law must
// have over the next simpler, since a steady level tells them apart only by chance.
constexpr double kClearGain = 3;
// No noise vanishes with the level: it is as if zero lay this share of the usual level higher.
constexpr double kFloor = 0.01;

}  // namespace

void NoiseLaw::observe(double value, double expected, const Step& step, bool has_been_negative) {
  if (value < 0) *this = {};
  if (value <= 0 || expected <= 0) return;
  const double level = value / 2 + expected / 2;
  const double error = std::abs(value - expected);
  const std::array sizes{error, error / std::sqrt(level), error / level};
  constexpr std::uint32_t kLongestCount = 1U << 30;
  if (++count_ >= kLongestCount) count_ /= 2;
  // A week, so that the usual level does not swing with the day.
  const double memory = std::min<double>(
      count_, std::clamp(static_cast<double>(kWeek) / static_cast<double>(step.length), 1e3, 1e5));
  const double gain = 1 / memory;
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    // A few stray points must not decide.
    const bool is_stray =
        count_ > kPointsForEachChoice && sizes_[i] > 0 && sizes[i] > 7 * sizes_[i];
    sizes_[i] += gain * ((is_stray ? 7 * sizes_[i] : sizes[i]) - sizes_[i]);
  }
  log_level_ += gain * (std::log(level) - log_level_);
  if (count_ % kPointsForEachChoice != 0) return;
  // A series that goes below zero each night passes for a positive one by day.
  if (!has_been_negative || count_ > kDay / step.length) choose(memory);
  follow_level();
}

void NoiseLaw::choose(double memory) {
  const auto cost = [&](Law law) {
    const auto halves = static_cast<std::size_t>(law);
    return memory * (std::log(sizes_[halves]) + static_cast<double>(halves) / 2 * log_level_) +
           kClearGain * static_cast<double>(halves) / 2;
  };
  double to_beat = cost(law_) - kClearGain;
  for (const Law law : {Law::kConstant, Law::kCounts, Law::kProportional}) {
    if (!(cost(law) < to_beat)) continue;
    law_ = law;
    to_beat = cost(law);
  }
}

void NoiseLaw::follow_level() {
  const double level = std::exp(log_level_);
  if (!std::isnormal(level)) return;
  // While the first points come in, the usual level is found rather than grown.
  if (count_ > kPointsToFindLevel)
    growth_ *= std::pow(std::clamp(level / level_, 0.5, 2.0), static_cast<double>(law_) / 2);
  level_ = level;
}

double NoiseLaw::bent(double value) const {
  const double share = std::max(value / level_, 0.0) + kFloor;
  return law_ == Law::kCounts ? 2 * std::sqrt(share) : std::log(share);
}

double NoiseLaw::weight_of(double value, double expected) const {
  if (law_ == Law::kConstant || value < 0) return 1;
  const double weight = (bent(value) - bent(expected)) / ((value - expected) / level_);
  return std::isfinite(weight) ? weight : 1;
}

double NoiseLaw::weight_at(double expected) const {
  if (law_ == Law::kConstant) return 1;
  const double share = std::max(expected / level_, 0.0) + kFloor;
  return 1 / (law_ == Law::kCounts ? std::sqrt(share) : share);
}

double NoiseLaw::value_at(double expected, double error) const {
  if (law_ == Law::kConstant || error == 0) return expected + error;
  const double moved = bent(expected) + error / level_;
  const double share = law_ == Law::kCounts ? square(std::max(moved, 0.0) / 2) : std::exp(moved);
  return level_ * (share - kFloor);
}

}  // namespace outlierd
