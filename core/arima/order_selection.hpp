#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/arima/model.hpp"

// Chooses differencing and orders for a series whose outliers have been taken out.
namespace outlierd {

// The gain in log-likelihood at which a hasty estimate stops.
inline constexpr double kHastyTolerance = 0.25;

struct SelectionOptions {
  int period = 1;  // of a season that the model may have
  // Tries a further term only where the residuals' autocorrelations call for one.
  bool screened = false;
  // If set, its seasonal part is kept as it is.
  std::optional<Order> seasonal = {};
  // Added to the criterion of a model whose level is fixed, where wrongly trusting that costs more
  // than wrongly doubting it.
  double cost_of_fixed_level = 0;
  // Estimates roughly, and moves on to the first neighbour that is better.
  bool hasty = false;
};

struct SelectedModel {
  ArimaModel model;
  bool with_constant = false;
  double criterion = 0;
  double handicap = 0;  // the part of it that is cost_of_fixed_level
};

// ARIMA(0,1,1), with the airline model's seasonal part where there is a season.
Order all_purpose_order(const SelectionOptions& options);

// The best model for each promising choice of differencing, the best first.
std::vector<SelectedModel> select_orders(std::span<const double> values,
                                         const SelectionOptions& options);

// The BIC of a series that has no constant left in it, from point `first_scored` on. Models that
// difference differently can be compared once all are judged on the same points.
double conditional_bic(std::span<const double> values, const ArimaModel& model, bool with_constant,
                       std::size_t first_scored);

// The first point that every model of select_orders() can score.
std::size_t first_common_point(std::span<const double> values, int period);

}  // namespace outlierd
