#pragma once

#include <algorithm>
#include <cmath>

#include "core/stream/time.hpp"

namespace outlierd {

// A series' mean distance from its own mean over the last two days or so, events aside. A size that
// is small beside it is no news, however smooth the series.
class Swing {
 public:
  void observe(double working, double least, const Step& step) {
    const double two_days = 2.0 * kDay / static_cast<double>(step.length);
    count_ = std::min(count_ + 1, std::clamp(two_days, 128.0, 2000.0));
    double away = working - mean_;
    if (const double limit = 10 * std::max(size_, least); count_ > 16)
      away = std::clamp(away, -limit, limit);
    mean_ += away / count_;
    if (count_ > 1) size_ += (std::abs(away) - size_) / count_;
  }
  // A lasting shift is no swing.
  void shift_by(double shift) { mean_ += shift; }

  [[nodiscard]] double size() const { return size_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, size_, count_);
  }

 private:
  double mean_ = 0;
  double size_ = 0;
  double count_ = 0;
};

}  // namespace outlierd
