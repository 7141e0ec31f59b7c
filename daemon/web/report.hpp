#pragma once

#include <cstdint>
#include <string>
#include <string_view>

// A self-contained HTML page, in the order in which it is written.
namespace outlierd {

enum class Report : std::uint8_t { kAnalysis, kBacktest };

std::string report_opening(Report kind);
// analysis_json() for charts, or a BacktestReport's.
std::string report_entry(std::string_view json);
std::string report_closing(Report kind);

}  // namespace outlierd
