#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

namespace outlierd {

// Fills each gap of a series that has no constant left in it with its expectation given all the
// observed values.
std::vector<double> interpolate(std::span<const double> values, const ArimaModel& model);

}  // namespace outlierd
