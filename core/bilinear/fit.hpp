#pragma once

#include <span>
#include <vector>

#include "core/bilinear/model.hpp"
#include "core/outliers/regression.hpp"

// Nonlinear least squares for a bilinear model and outlier effects together. The recursion starts
// from a zero residual at the first value, which is not scored; a gap is bridged by the forecast.
namespace outlierd {

struct BilinearFit {
  BilinearModel model = {};
  std::vector<Outlier> outliers = {};
  double sum_of_squares = 0;
  std::size_t scored_count = 0;
  bool converged = false;

  [[nodiscard]] double sigma() const;
};

// What the recursion passes through at each point.
struct BilinearPath {
  std::vector<double> x;          // less the mean and every effect but those of IOs
  std::vector<double> errors;     // with the IOs in them
  std::vector<double> residuals;  // without; NaN where not scored
};

BilinearPath path_of(const Design& design, const BilinearFit& fit);

// Whether the recursion forgets its start: the mean of log |c + b x(t)| is negative.
bool is_invertible(const BilinearModel& model, std::span<const double> x);

// Levenberg-Marquardt through stationary, invertible models only. The sum of squares is infinite
// if the start is not one. With `effects_only` the model stays as it is.
BilinearFit fit_bilinear(const Design& design, const BilinearFit& start, bool effects_only = false);

}  // namespace outlierd
