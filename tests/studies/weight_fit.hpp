#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/stream/judge/score.hpp"

// Fits the judge's weights to what they are for: events found, and few false alerts.
namespace outlierd::studies {

// A reading that could raise an alert.
struct Candidate {
  Statistic statistic = Statistic::kError;
  float log_size = 0;  // the logarithm of its score over the threshold, if all weights were 0
  Features features{};
  std::size_t stream = 0;  // of its subject

  [[nodiscard]] double margin(const Weights& weights) const {
    return log_size - weights.sum(statistic, features);
  }
};

// Candidates that would be one alert, which is raised if any of them passes the threshold.
using Bag = std::vector<Candidate>;

struct Examples {
  double weight = 1;
  double false_allowed = 0;  // 0 for a source that counts by its F1
  double events = 0;         // including those that no weights could miss, or find
  double found_anyway = 0;
  double false_anyway = 0;
  double false_cost = 1;
  bool is_findable = false;  // all of its events are known to be plain
  std::vector<Bag> of_events = {};
  std::vector<Bag> of_nothing = {};
};

// What the fit seeks the largest sum of, given the events found and the false alerts.
double merit(const Examples& source, double found, double stray);
// Where a fit starts: a rough guess that owes nothing to any source.
Weights guessed_weights();
// Each row is drawn towards a common one, so that a statistic with few examples stays sensible.
// From a `start` it takes smaller steps than from the guess.
Weights fit_weights(std::span<const Examples* const> sources,
                    const std::optional<Weights>& start = {});

}  // namespace outlierd::studies
