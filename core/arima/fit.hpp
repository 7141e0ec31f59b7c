#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

// Exact maximum likelihood for the coefficients of a series that has no mean or regressors left
// in it. Gaps are allowed; a series without any takes the faster path.
namespace outlierd {

struct ArimaFit {
  ArimaModel model;
  double log_likelihood = 0;
  std::vector<double> hessian;  // of the log-likelihood, in the coordinates of parameters.hpp
  bool converged = false;
};

// Rough coefficients from the differenced series' autocorrelations.
ArimaModel starting_model(std::span<const double> values, const Order& order);

// `tolerance` is the gain in log-likelihood that may be left.
ArimaFit fit_arima(std::span<const double> values, const ArimaModel& start, double tolerance);

// Laid out as ArimaModel::coefficients(); NaN where the likelihood has no proper peak.
std::vector<double> standard_errors(const ArimaFit& fit);

}  // namespace outlierd
