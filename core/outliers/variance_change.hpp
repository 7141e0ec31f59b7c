#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/outliers/regression.hpp"

// Changes in the variance of residuals (NaN where there is none).
namespace outlierd {

struct VarianceChange {
  std::size_t index = 0;
  double variance_before = 0;
  double variance_after = 0;
  double gain = 0;  // twice the log-likelihood ratio against one variance
};

// The likeliest single change, among the places in the range, that lasts to the end.
std::optional<VarianceChange> likeliest_variance_change(std::span<const double> residuals,
                                                        IndexRange places, std::size_t shortest);

// Bruce and Martin's bottom-up search (section 6.2): leaves out runs of `shortest` points, then
// twice as many, up to half the series, and sharpens the edges of the most influential run.
// Returns the places, in order, at which the variance changes.
std::vector<std::size_t> variance_breaks(std::span<const double> residuals, std::size_t shortest);

}  // namespace outlierd
