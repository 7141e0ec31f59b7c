#pragma once

#include <vector>

#include "core/stream/monitor.hpp"

// What a person is shown of a series.
namespace outlierd {

// A point beside its forecast and band, in the series' units. NaN stands for none.
struct ShownPoint {
  Micros time = 0;
  double value = kMissing;
  double expected = kMissing;
  double lower = kMissing;
  double upper = kMissing;
};

// The whole window, as the present model would have met it.
std::vector<ShownPoint> recent_points(const Monitor& monitor, const Settings& settings);
// From 128 to 192 of those, if the window has so many: the onset and what led up to it, or else the
// newest.
std::vector<ShownPoint> points_around(const Alert& alert, const Monitor& monitor,
                                      const Settings& settings);

// The usual course of one day, week or other cycle, at the present level.
struct Cycle {
  Micros period = 0;
  std::vector<std::pair<Micros, double>> points = {};  // times on the series' own clock
};
std::optional<Cycle> learnt_cycle(const Monitor& monitor, const Settings& settings);

}  // namespace outlierd
