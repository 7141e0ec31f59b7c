#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "tests/support/simulate.hpp"

// Warnings of a limit at 100, twelve hours ahead, in made series with a point each ten minutes.
namespace outlierd::studies {

struct LimitKind {
  std::string name;
  std::function<testing::Values(testing::Random&)> make;
  std::int64_t learning = 0;  // points whose warnings are not counted
};
std::vector<LimitKind> limit_kinds();

struct Warnings {
  int reached = 0;  // series that reach the limit
  int warned = 0;   // of those, with a warning open then
  // Medians, in hours, of that warning's first message.
  double lead = 0;
  double error = 0;
  // Others, for each 100 days.
  double false_rate = 0;
};
Warnings warnings_on(const LimitKind& kind, int series, std::uint64_t first_seed = 1);

void print_warnings(const std::string& folder);

}  // namespace outlierd::studies
