#pragma once

#include <string>
#include <vector>

#include "core/stream/intake/grid.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// All of a series' observations on one grid, for analysis offline.
struct WholeSeries {
  Step step;
  std::vector<Time> times;
  std::vector<double> values;  // NaN in gaps
  // One column of zeros and ones for each estimated name in the calendar; muted points are gaps.
  std::vector<std::string> regressor_names;
  std::vector<std::vector<double>> regressors;
  std::size_t duplicates = 0;
  bool gaps_were_shortened = false;
};

// Follows the settings that an Intake does, and `calendar`. The order does not matter,
// except for which of two observations with the same time is the first.
WholeSeries lay_out(std::vector<Observation> observations, const Settings& settings);

}  // namespace outlierd
