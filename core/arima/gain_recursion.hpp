#pragma once

#include <span>
#include <vector>

#include "core/arima/model.hpp"

namespace outlierd {

// An ARIMA model in companion form, with unit innovation variance and no measurement noise:
//   y(t) = a(t)[0],   a(t+1)[i] = transition[i] a(t)[0] + a(t)[i+1] + loading[i] e(t+1).
struct StateSpace {
  StateSpace() = default;
  explicit StateSpace(const ArimaModel& model);

  [[nodiscard]] std::size_t size() const { return transition.size(); }

  std::vector<double> transition;
  std::vector<double> loading;
};

// The half of the Kalman filter that does not depend on the observed values: the state's
// covariance and the gains that follow from it. With prediction error v, the other half is
//   a(t+1)[i] = transition[i] y(t) + a(t)[i+1] + gain[i] v.
//
// Differenced models start exactly diffuse (Koopman, 1997), at the first observed value. Once the
// gain has settled the covariance is dropped; a missing value brings it back.
class GainRecursion {
 public:
  GainRecursion() = default;
  GainRecursion(const ArimaModel& model, const StateSpace& space);

  // While settled, the gain is the loading shifted by one and the variance is 1.
  [[nodiscard]] bool settled() const { return covariance_.empty(); }

  // Of the next prediction error; infinite where the start is still unknown.
  [[nodiscard]] double variance(const StateSpace& space) const;

  // Takes one observed value: writes the gain and returns 1 / variance.
  double observe(const StateSpace& space, std::span<double> gain);
  void skip(const StateSpace& space);

  [[nodiscard]] bool fits(const StateSpace& space) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(covariance_, unknowns_, started_);
  }

 private:
  // The unknown direction that the next value reveals, or the number of them if none.
  [[nodiscard]] std::size_t revealed_unknown(std::size_t size) const;
  void eliminate_unknown(std::size_t unknown, const StateSpace& space, std::span<double> gain);
  void advance_unknowns(const StateSpace& space);

  std::vector<double> covariance_;  // size by size
  std::vector<double> unknowns_;    // directions of infinite variance, one after the other
  bool started_ = false;
};

}  // namespace outlierd
