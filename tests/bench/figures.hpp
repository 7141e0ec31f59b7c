#pragma once

#include <string>

namespace outlierd::bench {

// Prints a figure, and keeps it for the summary.
void report_figure(const std::string& name, double value);
// The median and the range of each over the runs.
void summarise_figures();

}  // namespace outlierd::bench
