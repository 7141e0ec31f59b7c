#pragma once

#include <vector>

#include "core/stream/monitor.hpp"
#include "core/stream/shown_point.hpp"

// What a person is shown of a series.
namespace outlierd {

// The whole window, as the present model would have met it.
std::vector<ShownPoint> recent_points(const Monitor& monitor, const Settings& settings);
// From 128 to 192 of those, if the window has so many: the onset and what led up to it, or else the
// newest.
std::vector<ShownPoint> points_around(const Alert& alert, const Monitor& monitor,
                                      const Settings& settings);

// The last of those that has a value.
std::optional<ShownPoint> newest_point(const Monitor& monitor, const Settings& settings);
// So many points after the newest, with a band for 95% of the values. Empty without a model.
std::vector<ShownPoint> points_ahead(const Monitor& monitor, const Settings& settings,
                                     std::int64_t count);

// The usual course of one day, week or other cycle, at the present level.
struct Cycle {
  Micros period = 0;
  std::vector<std::pair<Micros, double>> points = {};  // times on the series' own clock
};
std::optional<Cycle> learnt_cycle(const Monitor& monitor, const Settings& settings);

}  // namespace outlierd
