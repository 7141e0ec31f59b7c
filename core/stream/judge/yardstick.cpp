#include "core/stream/judge/yardstick.hpp"

#include <cmath>
#include <functional>
#include <utility>

namespace outlierd {
namespace {

constexpr std::uint32_t kGroup = 8;
constexpr std::int64_t kHours = 24;

}  // namespace

double Yardstick::believed_peak(const Bar& bar) const {
  const double gaussian = kGaussianPeak * mean_;
  const double trust = count_ / tuning::kPointsToKnowTail;
  if (!bar.is_slow || trust >= 1 || peak() <= gaussian || gaussian == 0) return peak();
  return gaussian * std::pow(peak() / gaussian, trust);
}

double Yardstick::ratio(double smooth, double sharp, Micros local, double least,
                        const Bar& bar) const {
  constexpr double kPointsForEachRank = 150;
  const double mean = std::max(mean_, least);
  const double top = usual_peak(least, bar);
  const auto precedent = [&](Part part, double size, double floor) {
    return bar.parts.has(part) ? std::max(size, floor * top) : top;
  };
  const std::int64_t hour = floor_divide(local, kHour);
  const double at_this_time =
      std::max({by_hour_[floor_modulo(hour - 1, kHours)], by_hour_[floor_modulo(hour, kHours)],
                by_hour_[floor_modulo(hour + 1, kHours)]});
  const auto rank =
      static_cast<std::size_t>(std::min(1 + count_ / kPointsForEachRank, tuning::kOftenRank));
  // A quiet time of day counts for something, and one that has not been seen asks for care.
  const double of_time = precedent(Part::kTimeOfDay, at_this_time, at_this_time > 0 ? 0.5 : 1.5);
  return std::pow(smooth / (4 * mean) * (smooth / top) * (sharp / of_time) *
                      (sharp / precedent(Part::kLately, lately_, 1)) *
                      (sharp / precedent(Part::kOften, largest_[rank], 1)),
                  0.2);
}

void Yardstick::note(double smooth, double sharp, Micros local, double least) {
  constexpr std::uint32_t kLongestCount = 1U << 30;
  constexpr double kLargestInMeans = 10;
  if (count_ >= kLongestCount) count_ /= 2;
  const double counted =
      count_ < 2 * kGroup ? smooth : std::min(smooth, kLargestInMeans * std::max(mean_, least));
  mean_ += (counted - mean_) / std::min<double>(++count_, tuning::kLongRun);
  block_peak_ = std::max(block_peak_, static_cast<float>(smooth));

  if (const std::int64_t hour = floor_divide(local, kHour); hour != hours_[0]) {
    float& of_day = by_hour_[floor_modulo(hours_[1], kHours)];
    of_day = std::max(static_cast<float>(tuning::kDailyFade) * of_day, of_hours_[1]);
    hours_ = {hour, hours_[0]};
    of_hours_ = {0, of_hours_[0]};
  }
  for (float* largest : {of_hours_.data(), newest_.data(), &of_block_})
    *largest = std::max(*largest, static_cast<float>(sharp));
  if (count_ % kGroup != 0) return;
  lately_ = std::max(static_cast<float>(tuning::kLatelyFade) * lately_, newest_[1]);
  newest_ = {0, newest_[0]};
  if (count_ % kBlock == 0) close_block(least);
}

void Yardstick::close_block(double least) {
  constexpr float kFade = 0.997F;
  constexpr std::uint32_t kBlocksRemembered = 24;
  constexpr double kLargestRise = 2.7;
  for (float& large : largest_) large *= kFade;
  largest_.back() = std::max(largest_.back(), std::exchange(of_block_, 0));
  std::ranges::sort(largest_, std::greater());
  // A geometric mean, which one block moves only a little.
  const double newest = std::max<double>({std::exchange(block_peak_, 0), mean_, least});
  const double gain = 1.0 / std::clamp(count_ / kBlock, 1U, kBlocksRemembered);
  peak_ = static_cast<float>(
      peak_ > 0 ? peak_ * std::pow(std::min(newest / peak_, kLargestRise), gain) : newest);
}

void Yardstick::rescale(double factor) {
  mean_ *= factor;
  const auto scale = [&](float& size) { size *= static_cast<float>(factor); };
  for (float* size : {&peak_, &block_peak_, &lately_, &of_block_}) scale(*size);
  std::ranges::for_each(newest_, scale);
  std::ranges::for_each(of_hours_, scale);
  std::ranges::for_each(by_hour_, scale);
  std::ranges::for_each(largest_, scale);
}

}  // namespace outlierd
