#pragma once

#include "core/numeric/statistics.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// A point beside its forecast and band, in the series' units. NaN stands for none.
struct ShownPoint {
  Micros time = 0;
  double value = kMissing;
  double expected = kMissing;
  double lower = kMissing;
  double upper = kMissing;
};

}  // namespace outlierd
