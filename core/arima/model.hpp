#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace outlierd {

// The orders of a seasonal ARIMA (p,d,q)(P,D,Q)s model.
struct Order {
  int p = 0;
  int d = 0;
  int q = 0;
  int seasonal_p = 0;
  int seasonal_d = 0;
  int seasonal_q = 0;
  int period = 1;

  [[nodiscard]] int coefficient_count() const { return p + q + seasonal_p + seasonal_q; }
  // How many observations the differencing uses up.
  [[nodiscard]] int differenced_away() const { return d + seasonal_d * period; }
  [[nodiscard]] bool is_seasonal() const { return seasonal_p + seasonal_d + seasonal_q > 0; }
  [[nodiscard]] int state_size() const;
  // Empty if the orders can be fitted, otherwise the rule that they break.
  [[nodiscard]] std::string problem() const;
  // As "ARIMA(0,1,1)(0,1,1)12".
  [[nodiscard]] std::string name() const;

  bool operator==(const Order&) const = default;
};

// The first order's (p,d,q) with the second's (P,D,Q)s.
Order with_season_of(const Order& ordinary, const Order& seasonal);

// (1 - ar B ...)(1 - sar B^s ...)(1 - B)^d (1 - B^s)^D y = (1 + ma B ...)(1 + sma B^s ...) e.
// The MA signs are R's, the opposite of Box and Jenkins'.
struct ArimaModel {
  Order order;
  std::vector<double> ar;
  std::vector<double> ma;
  std::vector<double> sar;
  std::vector<double> sma;

  // All coefficients are zero.
  static ArimaModel of_order(const Order& order);

  // ar, ma, sar and sma in a row.
  [[nodiscard]] std::vector<double> coefficients() const;

  // The response of the series to one innovation, and of the residuals to one observation.
  // Both start with 1.
  [[nodiscard]] std::vector<double> psi_weights(std::size_t count) const;
  [[nodiscard]] std::vector<double> pi_weights(std::size_t count) const;
};

}  // namespace outlierd
