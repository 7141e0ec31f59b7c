#pragma once

#include <algorithm>
#include <cstdint>

#include "core/stream/time.hpp"

namespace outlierd {

// Whether a series is still where an event has put it. For about a day that may be an outage,
// from which nothing must learn what is normal; after that it is the new level.
class Displacement {
 public:
  void begin(double level_before, double level, const Step& step) {
    if (points_left_ > 0) return;
    level_before_ = level_before;
    size_ = level - level_before;
    points_left_ = static_cast<std::uint32_t>(std::clamp<Micros>(kDay / step.length, 16, 1440));
  }

  // Returns how far the level is off, or 0.
  double observe(double level) {
    if (points_left_ == 0) return 0;
    const double off = level - level_before_;
    points_left_ = off / size_ > 0.3 ? points_left_ - 1 : 0;
    return points_left_ > 0 ? off : 0;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(level_before_, size_, points_left_);
  }

 private:
  double level_before_ = 0;
  double size_ = 0;
  std::uint32_t points_left_ = 0;
};

}  // namespace outlierd
