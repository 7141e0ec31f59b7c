#pragma once

#include "core/arima/order_selection.hpp"
#include "core/outliers/search.hpp"

// Automatic modelling with outliers allowed for: they are taken out under a model that suits most
// series, the orders are chosen on what is left, and the leading choices compete with outliers of
// their own (after Tsay, 1986). That contest is what tells a level shift from a unit root.
namespace outlierd {

// `known` holds outliers to start from.
JointFit identify(const Design& design, const SelectionOptions& selection,
                  const SearchOptions& search, const std::vector<Outlier>& known = {});

// Twice the log-likelihood that positive values gain by being modelled in logarithms, with
// outliers allowed for on both scales. Minus infinity where the question does not arise.
double evidence_for_logs(std::span<const double> values, const Order& order);

}  // namespace outlierd
