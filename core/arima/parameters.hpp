#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

// The coordinates in which the likelihood is maximised: a box whose every point is a stationary
// and invertible model (Jones, 1980). AR coordinates are the inverse tanh of partial
// autocorrelations, because the likelihood falls steeply towards a unit root. MA coordinates are
// the partials themselves, because it is smooth there and often peaks on the edge.
namespace outlierd {

std::vector<double> parameters_of(const ArimaModel& model);
ArimaModel model_at(const Order& order, std::span<const double> parameters);

// Replaces one parameter vector by its coefficients, laid out as ArimaModel::coefficients().
void parameters_to_coefficients(const Order& order, std::span<double> values);

// The box is from -bound to bound in each coordinate.
std::vector<double> parameter_bounds(const Order& order);

}  // namespace outlierd
