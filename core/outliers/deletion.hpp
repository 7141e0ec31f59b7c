#pragma once

#include <span>
#include <vector>

#include "core/outliers/regression.hpp"

namespace outlierd {

// What deleting each run of consecutive points would do to a fit, with the coefficients fixed.
// Deleting k points is the same as giving them k AO regressors, so one smoother pass prices all.
class DeletionPrices {
 public:
  // The regression's constant is estimated anew for each deletion; its other effects are not.
  DeletionPrices(OutlierRegression& regression, const Order& order, bool with_constant,
                 std::size_t longest, IndexRange starts = {});

  struct Price {
    double reduction = 0;        // of the sum of squares
    double log_determinant = 0;  // added to the covariance's
    std::size_t deleted = 0;     // gaps inside the run do not count
  };
  // A run that passes the end of the series is cut short.
  [[nodiscard]] const Price& at(std::size_t start, std::size_t length) const {
    return prices_[(start - first_) * longest_ + length - 1];
  }

 private:
  std::size_t first_;
  std::size_t longest_;
  std::vector<Price> prices_;
};

}  // namespace outlierd
