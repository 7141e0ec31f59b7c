#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

namespace outlierd {

// How many models are filtered at once. Every width gives the same bits.
enum class Lanes { kPortable = 2, kAvx2 = 4, kAvx512 = 8 };

// The widths that this processor runs, narrowest first.
std::span<const Lanes> available_lanes();

// Exact concentrated log-likelihoods of a zero-mean stationary series without gaps, by the
// Chandrasekhar recursions, whose step costs the state's length instead of its square.
// `coefficients` holds one row for each model, laid out as ArimaModel::coefficients();
// the order's differencing has already been applied.
std::vector<double> lane_log_likelihoods(std::span<const double> values, const Order& order,
                                         std::span<const double> coefficients,
                                         Lanes lanes = available_lanes().back());

}  // namespace outlierd
