#include "tests/support/dense.hpp"

#include <cmath>
#include <utility>

#include "core/numeric/statistics.hpp"

namespace outlierd::testing {
namespace {

using Matrix = std::vector<Values>;

// Gauss-Jordan, in place, for a positive definite matrix. Returns the log of its determinant.
double invert(Matrix& matrix) {
  double log_determinant = 0;
  for (std::size_t k = 0; k < matrix.size(); ++k) {
    const double pivot = std::exchange(matrix[k][k], 1.0);
    log_determinant += std::log(pivot);
    for (double& x : matrix[k]) x /= pivot;
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      const double factor = i == k ? 0 : std::exchange(matrix[i][k], 0.0);
      for (std::size_t j = 0; j < matrix.size(); ++j) matrix[i][j] -= factor * matrix[k][j];
    }
  }
  return log_determinant;
}

double dot(const Values& x, const Values& y) {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) sum += x[i] == 0 || y[i] == 0 ? 0 : x[i] * y[i];
  return sum;
}

Values times(const Matrix& matrix, const Values& x) {
  Values product;
  for (const Values& row : matrix) product.push_back(dot(row, x));
  return product;
}

// Takes from a precision matrix all that it knows about one direction. Returns the log of that.
double project_out(Matrix& precision, const Values& direction) {
  const Values pulled = times(precision, direction);
  const double information = dot(pulled, direction);
  for (std::size_t i = 0; i < pulled.size(); ++i) {
    for (std::size_t j = 0; j < pulled.size(); ++j)
      precision[i][j] -= pulled[i] * pulled[j] / information;
  }
  return std::log(information);
}

Values without_gaps(Values values) {
  for (double& value : values) value = std::isnan(value) ? 0 : value;
  return values;
}

}  // namespace

DenseModel::DenseModel(const ArimaModel& model, const Values& values) {
  constexpr std::size_t kTerms = 3000;
  const std::size_t n = values.size();
  const std::size_t lost = model.order.differenced_away();
  ArimaModel stationary = model;
  stationary.order.d = stationary.order.seasonal_d = 0;
  const Values psi = stationary.psi_weights(kTerms);
  Values gamma(n);
  for (std::size_t lag = 0; lag < n; ++lag) {
    for (std::size_t k = lag; k < kTerms; ++k) gamma[lag] += psi[k] * psi[k - lag];
  }
  Matrix inverse(n - lost, Values(n - lost));
  for (std::size_t i = 0; i < inverse.size(); ++i) {
    for (std::size_t j = 0; j < inverse.size(); ++j) inverse[i][j] = gamma[i > j ? i - j : j - i];
  }
  log_determinant_ = invert(inverse);

  // Q = D' inverse D, where D differences.
  const Values difference =
      ArimaModel::of_order(
          {.d = model.order.d, .seasonal_d = model.order.seasonal_d, .period = model.order.period})
          .pi_weights(lost + 1);
  Matrix columns(n, Values(n - lost));
  for (std::size_t row = 0; row < n - lost; ++row) {
    for (std::size_t k = 0; k <= lost; ++k) columns[row + lost - k][row] = difference[k];
  }
  for (const Values& column : columns) precision_.push_back(times(columns, times(inverse, column)));
  for (std::size_t t = 0; t < n; ++t) {
    if (std::isnan(values[t]))
      log_determinant_ += project_out(precision_, planted(Values(n), t, 1));
  }
}

double DenseModel::product(const Values& x, const Values& y) const {
  return dot(without_gaps(x), times(precision_, without_gaps(y)));
}

DenseModel::Regression DenseModel::regress(const Values& y,
                                           const std::vector<Values>& columns) const {
  Matrix inverse;
  Values right_side;
  for (const Values& column : columns) {
    right_side.push_back(product(column, y));
    Values& row = inverse.emplace_back();
    for (const Values& other : columns) row.push_back(product(column, other));
  }
  invert(inverse);
  Regression regression{times(inverse, right_side), {}, 0};
  for (std::size_t i = 0; i < inverse.size(); ++i)
    regression.unit_variances.push_back(inverse[i][i]);
  regression.sum_of_squares = product(y, y) - dot(regression.effects, right_side);
  return regression;
}

ArimaModel random_model(Random& random) {
  const auto up_to = [&](int most) { return static_cast<int>(random.below(most + 1)); };
  ArimaModel model = ArimaModel::of_order(
      {up_to(2), up_to(2), up_to(2), up_to(1), up_to(1), up_to(1), 2 + up_to(3)});
  for (Values* part : {&model.ar, &model.ma, &model.sar, &model.sma}) {
    for (double& coefficient : *part)
      coefficient = (2 * random.uniform() - 1) * 0.9 / static_cast<double>(part->size());
  }
  return model;
}

Values with_random_gaps(Values values, Random& random) {
  // The first points too, which a differenced model needs for its start.
  for (const std::size_t bound : {std::size_t{3}, std::size_t{8}, values.size(), values.size()})
    values[random.below(bound)] = kMissing;
  return values;
}

}  // namespace outlierd::testing
