#pragma once

#include <vector>

#include "core/arima/model.hpp"
#include "core/outliers/outlier.hpp"

namespace outlierd {

// How an outlier shows in the residuals (Janhavi and Ramaiah): the one k points later moves by
// effect * weights[k].
struct Footprint {
  std::vector<double> weights;  // up to the last noticeable one, and at most kMostWeights
  std::size_t moved = 0;        // later residuals that move by more than half a deviation

  static constexpr std::size_t kMostWeights = 60;
};

// The first `count` weights for one type.
std::vector<double> residual_weights(const ArimaModel& model, OutlierType type, double delta,
                                     std::size_t count);

// `weights` reach to the end of the series.
Footprint footprint_of(std::vector<double> weights, double effect, double sigma);

}  // namespace outlierd
