#pragma once

#include <string>
#include <string_view>

// The self-contained HTML page of `analyze --report`, in the order in which it is written.
namespace outlierd {

std::string report_opening();
// `json` is analysis_json() for charts.
std::string report_entry(std::string_view json);
std::string report_closing();

}  // namespace outlierd
