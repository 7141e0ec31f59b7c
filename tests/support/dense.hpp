#pragma once

#include <vector>

#include "tests/support/simulate.hpp"

namespace outlierd::testing {

// The slow and obvious version of everything that the filter and the smoother compute: the whole
// covariance matrix is written down from the model's psi weights and inverted.
class DenseModel {
 public:
  // Only the gaps of `values` are used.
  DenseModel(const ArimaModel& model, const Values& values);

  // x'Qy, with the unknown start of a differenced model projected out.
  [[nodiscard]] double product(const Values& x, const Values& y) const;
  // Up to a term that does not depend on the coefficients; exact for a series without gaps.
  [[nodiscard]] double log_determinant() const { return log_determinant_; }

  struct Regression {
    Values effects;
    Values unit_variances;
    double sum_of_squares;
  };
  [[nodiscard]] Regression regress(const Values& y, const std::vector<Values>& columns) const;

 private:
  std::vector<Values> precision_;
  double log_determinant_ = 0;
};

// Stationary and invertible, with every kind of term now and then.
ArimaModel random_model(Random& random);
Values with_random_gaps(Values values, Random& random);

}  // namespace outlierd::testing
