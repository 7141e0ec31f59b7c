#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {

// Where a series' values have lain of late, events aside.
class Spread {
 public:
  void learn(double working, double least, double points_remembered) {
    constexpr float kBlock = 32;
    constexpr float kRangeFade = 0.01F;
    count_ = std::min(count_ + 1, std::max(points_remembered, 512.0));
    double away = working - mean_;
    if (const double limit = 10 * std::max(swing_, least); count_ > 16)
      away = std::clamp(away, -limit, limit);
    mean_ += away / count_;
    if (count_ > 1) swing_ += (std::abs(away) - swing_) / count_;
    // A value joins the range a block later, so that a slow climb does not take it along.
    const auto value = static_cast<float>(working);
    newest_ = in_block_++ == 0
                  ? std::array{value, value}
                  : std::array{std::min(newest_[0], value), std::max(newest_[1], value)};
    if (count_ <= kBlock) range_ = newest_;
    if (in_block_ < kBlock) return;
    in_block_ = 0;
    range_ = {std::min(newest_[0], std::lerp(range_[0], newest_[0], kRangeFade)),
              std::max(newest_[1], std::lerp(range_[1], newest_[1], kRangeFade))};
  }
  // A lasting shift is no swing.
  void shift_by(double shift) { mean_ += shift; }

  [[nodiscard]] double mean() const { return mean_; }
  // The mean distance from the mean.
  [[nodiscard]] double swing() const { return swing_; }
  // How far the value lies outside the range on that side; negative inside.
  [[nodiscard]] double beyond(double working, bool is_up) const {
    return is_up ? working - range_[1] : range_[0] - working;
  }
  // Zero if the values rest on it, and NaN if they cross it, so that it means nothing to them. An
  // idle sensor may read a little below.
  [[nodiscard]] double floor_at(double zero) const {
    return zero - range_[0] <= 0.1 * std::abs(mean_ - zero) ? zero : kMissing;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, swing_, count_, range_, newest_, in_block_);
  }

 private:
  double mean_ = 0;
  double swing_ = 0;
  double count_ = 0;
  std::array<float, 2> range_{};  // lowest, highest
  std::array<float, 2> newest_{};
  float in_block_ = 0;
};

}  // namespace outlierd
