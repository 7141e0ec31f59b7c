#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/analysis.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// One series on its grid, and what `analyze` made of it.
struct AnalysedSeries {
  std::string name;
  std::vector<Time> times = {};
  std::vector<double> values = {};
  std::vector<std::string> regressor_names = {};
  std::vector<std::string> notes = {};  // on how the observations were put on the grid
  Analysis analysis = {};
  std::shared_ptr<const Zone> zone = std::make_shared<const Zone>();
};

// With `for_charts`, the series, its band and its residuals as well.
std::string analysis_json(const AnalysedSeries& series, bool for_charts = false);
std::string analysis_text(const AnalysedSeries& series);

inline constexpr std::string_view kAdjustedHeader = "series,time,value\n";
std::string adjusted_csv_rows(const AnalysedSeries& series);

}  // namespace outlierd
