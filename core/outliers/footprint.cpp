#include "core/outliers/footprint.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {

std::vector<double> residual_weights(const ArimaModel& model, OutlierType type, double delta,
                                     std::size_t count) {
  std::vector<double> weights =
      (type == OutlierType::kInnovational ? ArimaModel{} : model).pi_weights(count);
  const double rate = type == OutlierType::kLevelShift ? 1 : delta;
  if (type == OutlierType::kLevelShift || type == OutlierType::kTemporary) {
    for (std::size_t k = 1; k < count; ++k) weights[k] += rate * weights[k - 1];
  }
  return weights;
}

Footprint footprint_of(std::vector<double> weights, double effect, double sigma) {
  constexpr double kNoticeable = 0.5;
  constexpr std::size_t kFewestWeights = 12;
  Footprint footprint;
  std::size_t kept = kFewestWeights;
  for (std::size_t k = 1; k < weights.size(); ++k) {
    if (std::abs(effect * weights[k]) <= kNoticeable * sigma) continue;
    ++footprint.moved;
    kept = std::max(kept, k + 1);
  }
  weights.resize(std::min({kept, Footprint::kMostWeights, weights.size()}));
  weights.shrink_to_fit();
  footprint.weights = std::move(weights);
  return footprint;
}

}  // namespace outlierd
