#include "tests/bench/figures.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <vector>

#include "core/numeric/statistics.hpp"

namespace outlierd::bench {
namespace {

std::map<std::string, std::vector<double>>& figures() {
  static std::map<std::string, std::vector<double>> by_name;
  return by_name;
}

}  // namespace

void report_figure(const std::string& name, double value) {
  fmt::print("  {}: {:.3g}\n", name, value);
  figures()[name].push_back(value);
}

void summarise_figures() {
  fmt::print("\nmedians and ranges:\n");
  for (const auto& [name, values] : figures()) {
    fmt::print("  {}: {:.3g} ({:.3g} to {:.3g}, {} measured)\n", name, median_of(values),
               std::ranges::min(values), std::ranges::max(values), values.size());
  }
}

}  // namespace outlierd::bench
