#include "core/outliers/joint_fit.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {

OutlierRegression regression_of(const Design& design, const JointFit& fit, TypeSet types,
                                std::size_t first_scanned) {
  OutlierRegression regression(design, fit.model, fit.with_constant, types, first_scanned);
  for (const Outlier& outlier : fit.outliers) regression.add(outlier.index, outlier.type);
  return regression;
}

JointFit estimates_of(OutlierRegression& regression, const ArimaModel& model, bool with_constant,
                      double least_sigma) {
  JointFit fit{model, with_constant};
  fit.scored_count = regression.whitener().scored_count();
  fit.sigma = std::sqrt(regression.sum_of_squares() /
                        static_cast<double>(std::max<std::size_t>(fit.scored_count, 1)));
  fit.outliers = regression.outliers(std::max(fit.sigma, least_sigma));
  std::ranges::stable_sort(fit.outliers, {}, &Outlier::index);
  fit.fixed_effects = regression.fixed_effects();
  fit.adjusted = regression.adjusted();
  fit.log_likelihood = regression.log_likelihood();
  return fit;
}

JointFit fit_jointly(const Design& design, const JointFit& start, double tolerance) {
  constexpr int kMostRounds = 40;
  JointFit fit = start;
  for (int round = 1;; ++round) {
    auto regression = regression_of(design, fit);
    fit = estimates_of(regression, fit.model, fit.with_constant);
    const ArimaFit better = fit_arima(fit.adjusted, fit.model, tolerance);
    fit.converged = better.converged && better.log_likelihood - fit.log_likelihood < tolerance;
    if (fit.converged || !better.converged || round == kMostRounds) return fit;
    fit.model = better.model;
  }
}

JointFit first_guess(const Design& design, const Order& order, bool with_drift) {
  return {starting_model(design.values, order), with_drift || order.differenced_away() == 0};
}

}  // namespace outlierd
