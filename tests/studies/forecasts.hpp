#pragma once

#include <string>

namespace outlierd::studies {

// Forecasts from many origins in real series, against the seasonal naive forecast.
void print_forecasts(const std::string& folder);

}  // namespace outlierd::studies
