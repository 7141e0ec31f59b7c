#pragma once

#include <vector>

#include "core/arima/gain_recursion.hpp"

namespace outlierd {

// One-step forecasts of a zero-mean series, a point at a time: the Kalman filter of an ARIMA
// model, or the plain recursion of a bilinear one.
class Predictor {
 public:
  Predictor() : Predictor(ArimaModel{}) {}
  explicit Predictor(const ArimaModel& model);
  // `model` is the ARMA(1,1) part and `product_weight` is b.
  Predictor(const ArimaModel& model, double product_weight);

  [[nodiscard]] double forecast() const { return state_[0]; }
  // In innovation variances; infinite while the start is unknown.
  [[nodiscard]] double variance() const { return gains_.settled() ? 1 : gains_.variance(space_); }

  void observe(double value);
  void skip();

  template <class Archive>
  void visit(Archive& archive) {
    archive(space_.transition, space_.loading, gains_, state_, product_weight_);
    archive.require(gains_.fits(space_) && state_.size() == 2 * space_.size() + 1);
  }

 private:
  StateSpace space_;
  GainRecursion gains_;
  std::vector<double> state_;  // then a zero, then room for the gain
  double product_weight_ = 0;
};

}  // namespace outlierd
