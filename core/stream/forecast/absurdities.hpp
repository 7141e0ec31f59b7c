#pragma once

#include <cmath>
#include <cstdint>
#include <span>

namespace outlierd {

// Tells readings that are a million times what a series holds, such as 1e15 or a float's largest
// value. Beside one of them, all the noise of a window is lost in the rounding of a sum.
class Absurdities {
 public:
  void learn_from(std::span<const double> values);
  [[nodiscard]] bool is_absurd(double value) const {
    return limit_ > 0 && std::abs(value) > limit_;
  }
  // The same for the newest value. After a few dozen in a row they are the series' new scale.
  bool take(double value);

  template <class Archive>
  void visit(Archive& archive) {
    archive(limit_, run_);
  }

 private:
  double limit_ = 0;  // 0 while nothing is known, or all is zero
  std::uint32_t run_ = 0;
};

}  // namespace outlierd
