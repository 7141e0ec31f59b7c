#pragma once

#include <string>

#include "protocol/wire/json.hpp"

namespace outlierd {

// The reply to `status`, in Prometheus' text format.
std::string metrics_of(const Json& status);

inline constexpr std::size_t kMostSeriesInMetrics = 1000;
// The same for a listing of series whose rows hold their newest points.
std::string series_metrics_of(const Json& listing);

}  // namespace outlierd
