#pragma once

namespace outlierd {

// BL(1,1,1,1), as in Zaharim et al.: with x = y - mean,
//   x(t) = a x(t-1) + c e(t-1) + b x(t-1) e(t-1) + e(t).
// Unlike a and c, b has the units of 1 / y.
struct BilinearModel {
  double mean = 0;
  double a = 0;
  double c = 0;
  double b = 0;

  [[nodiscard]] double forecast(double last_x, double last_error) const {
    return a * last_x + (c + b * last_x) * last_error;
  }
};

}  // namespace outlierd
