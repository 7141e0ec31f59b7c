#pragma once

#include <optional>

#include "core/outliers/joint_fit.hpp"

// Joint detection of outliers and estimation of the model.
namespace outlierd {

struct SearchOptions {
  TypeSet types = TypeSet::all_but_innovational();
  double critical = 3.5;
  // Absent: the procedure's own choice.
  std::optional<Scale> scale = {};
  // The noise is not taken to be smaller than this; see least_sigma_of().
  double least_sigma = 0;
  std::size_t most_outliers = 200;
  // The gain in log-likelihood at which estimation stops.
  double tolerance = 1e-3;
  // Re-estimates the coefficients only for shifts that the scan already half sees.
  bool screened = false;
  // Scans for outliers only once, between two estimates of the coefficients.
  bool hasty = false;
};

// The critical value at which about one clean series of this length in ten shows an outlier.
double critical_for_length(std::size_t count);

// A floor under the noise of a series that is constant, coarsely rounded or held for stretches,
// without which each change of value would be an outlier.
double least_sigma_of(std::span<const double> values);

double robust_scale(Scale scale, std::span<const double> residuals);

// Stepwise search that prices every candidate given the constant and all other outliers, tries
// each outlier's neighbours and other types in its place, and re-estimates the coefficients for
// candidates that they may be masking. `start.outliers` are tested like any others.
JointFit search_outliers(const Design& design, const JointFit& start, const SearchOptions& options);

// Stages I to III of Chen and Liu (1993, section 2.1), as published.
JointFit chen_liu_procedure(const Design& design, const JointFit& start,
                            const SearchOptions& options);

// Removes the weakest outlier until all reach the critical value.
void drop_insignificant(OutlierRegression& regression, const SearchOptions& options);

}  // namespace outlierd
