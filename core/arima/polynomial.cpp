#include "core/arima/polynomial.hpp"

#include <algorithm>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

Polynomial seasonal_product(const std::vector<double>& ordinary,
                            const std::vector<double>& seasonal, std::size_t period, double sign) {
  Polynomial product(1 + ordinary.size() + seasonal.size() * period, 0.0);
  for (std::size_t j = 0; j <= seasonal.size(); ++j) {
    const double outer = j == 0 ? 1 : sign * seasonal[j - 1];
    product[j * period] += outer;
    for (std::size_t i = 0; i < ordinary.size(); ++i) {
      product[j * period + i + 1] += outer * sign * ordinary[i];
    }
  }
  return product;
}

void multiply_by_difference(Polynomial& polynomial, std::size_t lag) {
  polynomial.resize(polynomial.size() + lag, 0.0);
  for (std::size_t i = polynomial.size(); i-- > lag;) polynomial[i] -= polynomial[i - lag];
}

}  // namespace

Polynomial multiply(const Polynomial& left, const Polynomial& right) {
  Polynomial product(left.size() + right.size() - 1, 0.0);
  for (std::size_t i = 0; i < left.size(); ++i) {
    for (std::size_t j = 0; j < right.size(); ++j) product[i + j] += left[i] * right[j];
  }
  return product;
}

Polynomial divide(const Polynomial& numerator, const Polynomial& denominator, std::size_t count) {
  Polynomial quotient(count, 0.0);
  for (std::size_t i = 0; i < count; ++i) {
    double term = i < numerator.size() ? numerator[i] : 0;
    for (std::size_t j = 1; j <= std::min(i, denominator.size() - 1); ++j) {
      term -= denominator[j] * quotient[i - j];
    }
    quotient[i] = term;
  }
  return quotient;
}

Polynomial ar_polynomial(const ArimaModel& model) {
  return seasonal_product(model.ar, model.sar, model.order.period, -1);
}

Polynomial ma_polynomial(const ArimaModel& model) {
  return seasonal_product(model.ma, model.sma, model.order.period, 1);
}

Polynomial integrated_ar_polynomial(const ArimaModel& model) {
  Polynomial product = ar_polynomial(model);
  for (int i = 0; i < model.order.d; ++i) multiply_by_difference(product, 1);
  for (int i = 0; i < model.order.seasonal_d; ++i) {
    multiply_by_difference(product, model.order.period);
  }
  return product;
}

std::vector<double> apply_differencing(std::span<const double> values, const Order& order) {
  std::vector<double> result(values.begin(), values.end());
  for (int i = 0; i < order.d; ++i) result = differenced(result, 1);
  for (int i = 0; i < order.seasonal_d; ++i) result = differenced(result, order.period);
  return result;
}

void partials_to_coefficients(std::span<double> values) {
  for (std::size_t k = 1; k < values.size(); ++k) {
    for (std::size_t i = 0; 2 * i < k; ++i) {
      const double low = values[i];
      const double high = values[k - 1 - i];
      values[i] = low - values[k] * high;
      values[k - 1 - i] = high - values[k] * low;
    }
  }
}

void coefficients_to_partials(std::span<double> values) {
  for (std::size_t k = values.size(); k-- > 1;) {
    const double shrink = 1 - square(values[k]);
    for (std::size_t i = 0; 2 * i < k; ++i) {
      const double low = values[i];
      const double high = values[k - 1 - i];
      values[i] = (low + values[k] * high) / shrink;
      values[k - 1 - i] = (high + values[k] * low) / shrink;
    }
  }
}

}  // namespace outlierd
