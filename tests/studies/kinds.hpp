#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/stream/alerts/alert.hpp"
#include "tests/support/simulate.hpp"

// The kinds of series on which monitors go blind or cry wolf, simulated with planted faults.
namespace outlierd::studies {

// An alert this soon after a fault is about its end.
inline constexpr std::size_t kGrace = 16;

// In points.
struct Fault {
  std::size_t start = 0;
  std::size_t length = 1;
  std::size_t within = 0;  // of its start it must be reported, by an alert that stands
  std::optional<AlertType> type = {};
};

struct Trial {
  Micros step = kHour;
  testing::Values values;  // NaN is not sent
  std::vector<Fault> faults = {};
  std::size_t learning = 0;  // before this, other alerts are not counted
  std::vector<std::string> settings = {};
};

struct SeriesKind {
  const char* name;
  Trial (*make)(testing::Random& random);
  // In the fit of the weights:
  double false_allowed = 0.5;  // for each series
  double weight = 1;
};
const std::vector<SeriesKind>& series_kinds();
// Those of pumps, houses and gauges.
std::vector<SeriesKind> with_machine_kinds(std::vector<SeriesKind> kinds);

struct KindResult {
  double found = 0;   // the share of faults
  double others = 0;  // alerts for each series
};
KindResult run_kind(const SeriesKind& kind, int series);

}  // namespace outlierd::studies
