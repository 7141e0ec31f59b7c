#pragma once

#include <cstdint>
#include <vector>

#include "core/arima/model.hpp"
#include "core/bilinear/model.hpp"
#include "core/outliers/outlier.hpp"

namespace outlierd::testing {

using Values = std::vector<double>;

// The same numbers on every platform, which the standard distributions do not promise.
class Random {
 public:
  explicit Random(std::uint64_t seed);

  std::uint64_t below(std::uint64_t bound);
  double uniform();
  double gaussian();
  double student(int degrees_of_freedom);
  double poisson(double mean);
  Values gaussians(std::size_t count);

 private:
  std::uint64_t state_;
};

template <class Draw>
Values each_by(std::size_t count, Draw draw) {
  Values values(count);
  for (std::size_t t = 0; t < count; ++t) values[t] = draw(t);
  return values;
}

ArimaModel arma(double ar, double ma = 0);
ArimaModel ima(double ma);

// The model's response to these innovations, from rest.
Values filtered(const ArimaModel& model, const Values& innovations);
// With unit innovations, after a run-in.
Values simulate(const ArimaModel& model, std::size_t count, Random& random);
// An IO enters the recursion itself; any other outlier is added afterwards.
Values simulate(const BilinearModel& model, std::size_t count, Random& random,
                const Outlier& outlier = {}, double delta = 0.9);

// Adds size * decay^k from `index` on.
Values planted(Values values, std::size_t index, double size, double decay = 0);
Values planted(Values values, const Outlier& outlier, const ArimaModel& model,
               double delta = kDefaultDelta);

}  // namespace outlierd::testing
