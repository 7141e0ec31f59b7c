#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "core/stream/judge/bar.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// What is usual for one statistic, by five references. Two describe its noise: its mean size, and
// the peak that it reaches in most blocks of 128 values. Three are precedents: its largest lately,
// its largest within an hour of this time on recent days, and what it has reached often.
// A value is judged by the geometric mean of its five ratios. So no one reference can veto it: the
// tenth outage equals its precedents, and is still far outside the noise.
class Yardstick {
 public:
  // The usual peak of Gaussian noise, in mean sizes.
  static constexpr double kGaussianPeak = 3.4;

  // `smooth` is set against the noise and `sharp` against the precedents; most tests give one value
  // for both. No reference is below what noise of the mean size `least` would have.
  [[nodiscard]] double ratio(double smooth, double sharp, Micros local, double least,
                             const Bar& bar) const;
  void note(double smooth, double sharp, Micros local, double least);
  void rescale(double factor);

  [[nodiscard]] double mean() const { return mean_; }
  [[nodiscard]] double peak() const { return count_ < kBlock ? block_peak_ : peak_; }
  [[nodiscard]] double usual_peak(double least, const Bar& bar) const {
    return std::max(believed_peak(bar), 3 * std::max(mean_, least));
  }
  // 1 for Gaussian noise, and about 2 for Student's t with three degrees of freedom.
  [[nodiscard]] double heaviness(const Bar& bar) const {
    return mean_ > 0 ? std::max(believed_peak(bar) / (kGaussianPeak * mean_), 1.0) : 1;
  }
  [[nodiscard]] double count() const { return count_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, count_, peak_, block_peak_, lately_, newest_, of_block_, hours_, of_hours_,
            by_hour_, largest_);
    archive.require(std::ranges::all_of(hours_, is_plausible_time));
  }

 private:
  static constexpr std::uint32_t kBlock = 128;

  [[nodiscard]] double believed_peak(const Bar& bar) const;
  void close_block(double least);

  double mean_ = 0;
  std::uint32_t count_ = 0;
  float peak_ = 0;
  float block_peak_ = 0;
  float lately_ = 0;
  // The last two groups of points and the last two hours, the newest first. They become precedents
  // only later, or an event that builds up would be its own.
  std::array<float, 2> newest_{};
  float of_block_ = 0;
  std::array<std::int64_t, 2> hours_{};
  std::array<float, 2> of_hours_{};
  std::array<float, 24> by_hour_{};
  std::array<float, 12> largest_{};  // of blocks, falling
};

}  // namespace outlierd
