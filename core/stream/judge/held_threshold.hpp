#pragma once

#include <cstdint>

namespace outlierd {

// A slow statistic takes dozens of points to rise, and teaches its Yardstick on the way. So it is
// judged by the threshold from before it set off.
class HeldThreshold {
 public:
  template <class Compute>
  double for_size(double size, Compute compute) {
    constexpr std::uint32_t kLongestHold = 24;  // looks, which come every four points
    looks_held_ = size > 0.4 * threshold_ && threshold_ > 0 ? looks_held_ + 1 : 0;
    if (looks_held_ == 0 || looks_held_ > kLongestHold) threshold_ = compute();
    return threshold_;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(threshold_, looks_held_);
  }

 private:
  double threshold_ = 0;
  std::uint32_t looks_held_ = 0;
};

}  // namespace outlierd
