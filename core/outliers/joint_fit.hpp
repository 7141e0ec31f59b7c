#pragma once

#include <vector>

#include "core/arima/fit.hpp"
#include "core/outliers/regression.hpp"

namespace outlierd {

// ARIMA coefficients and effects, estimated together for a given list of outliers.
struct JointFit {
  ArimaModel model;
  bool with_constant = false;
  std::vector<Outlier> outliers = {};
  std::vector<double> fixed_effects = {};  // the constant, if any, then the regressors
  std::vector<double> adjusted = {};       // the series less every effect and the constant
  double sigma = 0;                        // by maximum likelihood
  double log_likelihood = 0;
  std::size_t scored_count = 0;
  bool converged = false;

  [[nodiscard]] double constant() const { return with_constant ? fixed_effects.front() : 0; }
};

// Outliers that the series cannot tell from the others are left out.
OutlierRegression regression_of(const Design& design, const JointFit& fit, TypeSet types = {},
                                std::size_t first_scanned = 0);

// Reads the estimates off a regression that was made with `model`. No standard error assumes
// noise below `least_sigma`.
JointFit estimates_of(OutlierRegression& regression, const ArimaModel& model, bool with_constant,
                      double least_sigma = 0);

// Alternates between the effects and the coefficients, which are nearly orthogonal, until the
// log-likelihood gains less than `tolerance`.
JointFit fit_jointly(const Design& design, const JointFit& start, double tolerance);

// A start without outliers. A model without differencing gets a mean.
JointFit first_guess(const Design& design, const Order& order, bool with_drift = false);

}  // namespace outlierd
