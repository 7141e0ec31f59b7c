#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/stream/intake/point.hpp"
#include "core/stream/settings.hpp"

// The streams on which the judge's weights are fitted and scored.
namespace outlierd::studies {

// An alert from `from` to `until` finds it, and one up to `over` is still about it.
struct Label {
  Micros from = 0;
  Micros start = 0;
  Micros until = 0;
  Micros over = 0;
};

struct Stream {
  std::string name;
  std::vector<Observation> observations;
};

// Streams that share their labels: a host's, or a single one.
struct Subject {
  std::vector<Stream> streams;
  std::vector<Label> labels = {};
  Micros scored_from = 0;
  Micros step = 0;
  Settings settings = {};
};

struct Source {
  enum class Origin : std::uint8_t { kLabelled, kPlanted, kSimulated };

  std::string name;
  Origin origin = Origin::kLabelled;
  double weight = 1;  // in the fit
  std::vector<Subject> subjects = {};
  // Labelled sources count by their F1. The others count by the share found, within this many
  // false alerts.
  double false_allowed = 0;
  double false_cost = 1;  // in its F1, beside a miss
  // Where a subject is a host, what is scored is an incident of so many series.
  std::int64_t incident_size = 0;
};

// Those in the folder, and the simulated ones.
std::vector<Source> all_sources(const std::string& folder);

}  // namespace outlierd::studies
