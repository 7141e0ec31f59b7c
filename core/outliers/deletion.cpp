#include "core/outliers/deletion.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {

DeletionPrices::DeletionPrices(OutlierRegression& regression, const Order& order,
                               bool with_constant, std::size_t longest, IndexRange starts)
    : first_(starts.first), longest_(longest) {
  constexpr double kLeastPivot = 1e-8;
  const Whitener& whitener = regression.whitener();
  const std::size_t n = whitener.size();
  const auto band = whitener.band(longest, first_);
  const auto scores = whitener.pulse_scores(regression.errors(), first_);
  std::vector<double> constant_scores(n, 0.0);
  double constant_information = 1;
  if (with_constant) {
    const auto errors = whitener.prediction_errors(constant_column(order, n));
    constant_scores = whitener.pulse_scores(errors, first_);
    constant_information = whitener.sum_of_squares(errors);
  }

  // The Cholesky factor of the run's block of Q grows by a row with each further point.
  std::vector<double> factor(longest * longest);
  std::vector<std::size_t> members(longest);
  std::vector<double> solved(longest);
  std::vector<double> solved_constant(longest);
  const std::size_t end = std::min(starts.end, n);
  prices_.reserve((end - first_) * longest);
  for (std::size_t start = first_; start < end; ++start) {
    Price price;
    double squares = 0;
    double with_constant_sum = 0;
    double constant_left = constant_information;
    for (std::size_t t = start; t < start + longest; ++t) {
      const std::size_t k = price.deleted;
      double pivot = t < n && whitener.observed(t) ? band[0][t - first_] : 0;
      double* row = &factor[k * longest];
      for (std::size_t i = 0; pivot > 0 && i < k; ++i) {
        row[i] = band[t - members[i]][members[i] - first_];
        for (std::size_t j = 0; j < i; ++j) row[i] -= row[j] * factor[i * longest + j];
        row[i] /= factor[i * longest + i];
        pivot -= square(row[i]);
      }
      if (pivot > kLeastPivot) {
        row[k] = std::sqrt(pivot);
        members[k] = t;
        solved[k] = scores[t];
        solved_constant[k] = constant_scores[t];
        for (std::size_t i = 0; i < k; ++i) {
          solved[k] -= row[i] * solved[i];
          solved_constant[k] -= row[i] * solved_constant[i];
        }
        solved[k] /= row[k];
        solved_constant[k] /= row[k];
        squares += square(solved[k]);
        with_constant_sum += solved[k] * solved_constant[k];
        constant_left -= square(solved_constant[k]);
        const double moved =
            constant_left > kLeastPivot ? square(with_constant_sum) / constant_left : 0;
        price = {squares + moved, price.log_determinant + std::log(pivot), k + 1};
      }
      prices_.push_back(price);
    }
  }
}

}  // namespace outlierd
