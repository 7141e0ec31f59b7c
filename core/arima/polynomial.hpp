#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

namespace outlierd {

// Coefficients of 1, B, B^2 and so on; the first is always 1.
using Polynomial = std::vector<double>;

Polynomial multiply(const Polynomial& left, const Polynomial& right);
// The first `count` terms of the power series numerator / denominator.
Polynomial divide(const Polynomial& numerator, const Polynomial& denominator, std::size_t count);

Polynomial ar_polynomial(const ArimaModel& model);
Polynomial ma_polynomial(const ArimaModel& model);
Polynomial integrated_ar_polynomial(const ArimaModel& model);

// Applies the model's differencing; the result is shorter by what that uses up.
std::vector<double> apply_differencing(std::span<const double> values, const Order& order);

// Partial autocorrelations inside (-1, 1) map one to one onto the stationary polynomials
// 1 - c1 B - c2 B^2 ... (Durbin-Levinson). Both work in place.
void partials_to_coefficients(std::span<double> values);
void coefficients_to_partials(std::span<double> values);

}  // namespace outlierd
