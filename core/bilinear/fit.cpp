#include "core/bilinear/fit.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "core/numeric/statistics.hpp"
#include "core/numeric/symmetric.hpp"

namespace outlierd {
namespace {

enum Parameter : std::size_t { kMean, kA, kC, kB, kFirstEffect };

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLargestA = 0.999;

// The next value of an outlier's shape, given the last.
double advance_shape(const Outlier& outlier, std::size_t t, double shape, double delta) {
  if (outlier.type == OutlierType::kInnovational) return 0;
  if (t == outlier.index) return 1;
  if (outlier.type == OutlierType::kLevelShift) return shape;
  return outlier.type == OutlierType::kTemporary && shape > 1e-17 ? delta * shape : 0;
}

bool is_shock_at(const Outlier& outlier, std::size_t t) {
  return outlier.type == OutlierType::kInnovational && outlier.index == t;
}

struct NormalEquations {
  std::vector<double> matrix;
  std::vector<double> right_side;
};

// The residuals' derivatives follow a recursion of their own beside the path.
NormalEquations linearise(const Design& design, const BilinearFit& fit, const BilinearPath& path) {
  const std::size_t size = kFirstEffect + fit.outliers.size();
  const BilinearModel& model = fit.model;
  NormalEquations equations{std::vector<double>(size * size), std::vector<double>(size)};
  std::vector<double> shapes(size, 0.0);
  std::vector<double> of_x(size, 0.0);
  std::vector<double> of_error(size, 0.0);
  std::vector<double> slope(size, 0.0);
  shapes[kMean] = 1;
  for (std::size_t t = 0; t < path.x.size(); ++t) {
    const double x = t > 0 ? path.x[t - 1] : 0;
    const double error = t > 0 ? path.errors[t - 1] : 0;
    const bool scored = !std::isnan(path.residuals[t]);
    const std::array<double, kFirstEffect> direct{0, x, error, x * error};
    for (std::size_t i = 0; i < size; ++i) {
      const Outlier* outlier = i < kFirstEffect ? nullptr : &fit.outliers[i - kFirstEffect];
      if (outlier != nullptr) shapes[i] = advance_shape(*outlier, t, shapes[i], design.delta);
      const double of_forecast = (model.a + model.b * error) * of_x[i] +
                                 (model.c + model.b * x) * of_error[i] +
                                 (outlier == nullptr ? direct[i] : 0);
      of_x[i] = std::isnan(design.values[t]) ? of_forecast : -shapes[i];
      of_error[i] = scored ? of_x[i] - of_forecast : 0;
      slope[i] = of_error[i] - (outlier != nullptr && is_shock_at(*outlier, t) ? 1 : 0);
    }
    for (std::size_t i = 0; scored && i < size; ++i) {
      equations.right_side[i] -= slope[i] * path.residuals[t];
      for (std::size_t j = 0; j < size; ++j) equations.matrix[i * size + j] += slope[i] * slope[j];
    }
  }
  return equations;
}

void evaluate(BilinearFit& fit, const BilinearPath& path) {
  fit.scored_count = count_present(path.residuals);
  fit.sum_of_squares = 0;
  for (const double e : path.residuals) fit.sum_of_squares += std::isnan(e) ? 0 : square(e);
  const bool finite = std::isfinite(fit.sum_of_squares + path.errors.back());
  if (!finite || std::abs(fit.model.a) > kLargestA || !is_invertible(fit.model, path.x)) {
    fit.sum_of_squares = kInfinity;
  }
}

std::vector<double> damped_step(NormalEquations equations, double damping, bool effects_only) {
  const std::size_t size = equations.right_side.size();
  for (std::size_t i = 0; i < size; ++i) {
    double& diagonal = equations.matrix[i * size + i];
    const bool held = diagonal == 0 || (effects_only && i < kFirstEffect);
    for (std::size_t j = 0; held && j < size; ++j) {
      equations.matrix[i * size + j] = equations.matrix[j * size + i] = 0;
    }
    diagonal = held ? 1 : diagonal * (1 + damping);
    if (held) equations.right_side[i] = 0;
  }
  return solve(equations.matrix, equations.right_side);
}

BilinearFit moved_by(BilinearFit fit, std::span<const double> step) {
  fit.model.mean += step[kMean];
  fit.model.a += step[kA];
  fit.model.c += step[kC];
  fit.model.b += step[kB];
  for (std::size_t i = kFirstEffect; i < step.size(); ++i) {
    fit.outliers[i - kFirstEffect].effect += step[i];
  }
  return fit;
}

}  // namespace

double BilinearFit::sigma() const {
  return std::sqrt(sum_of_squares / static_cast<double>(std::max<std::size_t>(scored_count, 1)));
}

BilinearPath path_of(const Design& design, const BilinearFit& fit) {
  const std::size_t n = design.values.size();
  BilinearPath path{std::vector<double>(n), std::vector<double>(n), std::vector(n, kMissing)};
  std::vector<double> shapes(fit.outliers.size(), 0.0);
  bool started = false;
  for (std::size_t t = 0; t < n; ++t) {
    double x = design.values[t] - fit.model.mean;
    double shock = 0;
    for (std::size_t i = 0; i < shapes.size(); ++i) {
      shapes[i] = advance_shape(fit.outliers[i], t, shapes[i], design.delta);
      x -= fit.outliers[i].effect * shapes[i];
      if (is_shock_at(fit.outliers[i], t)) shock += fit.outliers[i].effect;
    }
    const double forecast = t > 0 ? fit.model.forecast(path.x[t - 1], path.errors[t - 1]) : 0;
    path.x[t] = std::isnan(x) ? forecast : x;
    if (std::isnan(x) || !std::exchange(started, true)) continue;
    path.errors[t] = x - forecast;
    path.residuals[t] = path.errors[t] - shock;
  }
  return path;
}

bool is_invertible(const BilinearModel& model, std::span<const double> x) {
  constexpr double kFar = 1e100;
  double product = 1;
  double log_sum = 0;
  for (const double value : x) {
    product *= std::abs(model.c + model.b * value);
    if (product == 0) return true;
    if (product > kFar || product < 1 / kFar) log_sum += std::log(std::exchange(product, 1.0));
  }
  return log_sum + std::log(product) < 0;
}

BilinearFit fit_bilinear(const Design& design, const BilinearFit& start, bool effects_only) {
  constexpr int kMostTrials = 80;
  constexpr double kSmallGain = 1e-6;
  constexpr double kHeaviestDamping = 1e6;
  BilinearFit fit = start;
  BilinearPath path = path_of(design, fit);
  evaluate(fit, path);
  fit.converged = false;
  if (fit.sum_of_squares == kInfinity) return fit;
  NormalEquations equations = linearise(design, fit, path);
  double damping = 1e-2;
  for (int trial = 0; trial < kMostTrials && !fit.converged; ++trial) {
    const auto step = damped_step(equations, damping, effects_only);
    BilinearFit next = step.empty() ? fit : moved_by(fit, step);
    path = path_of(design, next);
    evaluate(next, path);
    if (next.sum_of_squares < fit.sum_of_squares) {
      next.converged = next.sum_of_squares > (1 - kSmallGain) * fit.sum_of_squares;
      fit = std::move(next);
      equations = linearise(design, fit, path);
      damping /= 5;
    } else {
      damping *= 8;
      fit.converged = damping > kHeaviestDamping;
    }
  }
  return fit;
}

}  // namespace outlierd
