#pragma once

#include "core/stream/time.hpp"

namespace outlierd {

// As it was sent.
struct Observation {
  Time time;
  double value = 0;  // NaN: missing

  template <class Archive>
  void visit(Archive& archive) {
    archive(time, value);
  }
};

// What is watched: one value in its slot, with sums, counters and angles resolved.
struct Point {
  std::int64_t slot = 0;
  Time time;
  double value = 0;  // NaN: missing
};

}  // namespace outlierd
