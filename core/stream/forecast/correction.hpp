#pragma once

#include <cstdint>
#include <vector>

#include "core/outliers/outlier.hpp"

namespace outlierd {

// The one way back to the forecast: the points from `first_slot` on held an event of this shape.
struct Correction {
  enum class Shape : std::uint8_t {
    // The newest point stays out of the filter until more is known, and `size` out of the season.
    kUnknown,
    kStillOff,       // the filter may follow the newest point, but `size` stays out of the season
    kNoMeasurement,  // such as a stuck sensor's
    kOutliers,       // `outliers`, counted from `first_slot`, about the constant `size`
    kNoiseChange,    // so earlier points no longer count
    kNewScale,       // nor does how the noise followed the level
  };

  Shape shape = Shape::kUnknown;
  std::int64_t first_slot = 0;
  double size = 0;
  std::vector<Outlier> outliers = {};
};

}  // namespace outlierd
