#include "core/stream/forecast/predictor.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {

Predictor::Predictor(const ArimaModel& model)
    : space_(model), gains_(model, space_), state_(2 * space_.size() + 1, 0.0) {}

Predictor::Predictor(const ArimaModel& model, double product_weight)
    : space_(model), state_(2 * space_.size() + 1, 0.0), product_weight_(product_weight) {}

void Predictor::observe(double value) {
  const std::size_t m = space_.size();
  const double error = value - state_[0];
  const double* gain = space_.loading.data() + 1;
  if (!gains_.settled()) {
    gain = &state_[m + 1];
    gains_.observe(space_, std::span(state_).last(m));
  }
  for (std::size_t i = 0; i + 1 < m; ++i) {
    state_[i] = (space_.transition[i] * value + state_[i + 1]) + gain[i] * error;
  }
  state_[m - 1] = space_.transition[m - 1] * value;
  if (product_weight_ == 0) return;
  // Far from its usual range a bilinear recursion can run away; it then starts afresh.
  constexpr double kRunaway = 1e18;
  state_[0] += product_weight_ * value * error;
  if (!(std::abs(state_[0]) < kRunaway)) state_[0] = 0;
}

void Predictor::skip() {
  const double first = state_[0];
  for (std::size_t i = 0; i < space_.size(); ++i) {
    state_[i] = space_.transition[i] * first + state_[i + 1];
  }
  gains_.skip(space_);
}

}  // namespace outlierd
