#include "tests/support/simulate.hpp"

#include <cmath>
#include <numbers>

#include "core/arima/polynomial.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd::testing {
namespace {

constexpr std::size_t kRunIn = 200;

}  // namespace

Random::Random(std::uint64_t seed) : state_(mix_bits(seed)) {}

std::uint64_t Random::below(std::uint64_t bound) {
  return mix_bits(++state_) % bound;
}

double Random::uniform() {
  constexpr std::uint64_t kSteps = std::uint64_t{1} << 52;
  return (static_cast<double>(below(kSteps)) + 0.5) / kSteps;
}

double Random::gaussian() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(2 * std::numbers::pi * uniform());
}

double Random::student(int degrees_of_freedom) {
  double squares = 0;
  for (const double z : gaussians(degrees_of_freedom)) squares += z * z;
  return gaussian() / std::sqrt(squares / degrees_of_freedom);
}

double Random::poisson(double mean) {
  double count = 0;
  double waited = -std::log(uniform());
  for (; waited < mean; ++count) waited -= std::log(uniform());
  return count;
}

Values Random::gaussians(std::size_t count) {
  Values values(count);
  for (double& value : values) value = gaussian();
  return values;
}

ArimaModel arma(double ar, double ma) {
  return {{.p = ar != 0 ? 1 : 0, .q = ma != 0 ? 1 : 0},
          Values(ar != 0 ? 1 : 0, ar),
          Values(ma != 0 ? 1 : 0, ma),
          {},
          {}};
}

ArimaModel ima(double ma) {
  ArimaModel model = arma(0, ma);
  model.order.d = 1;
  return model;
}

Values filtered(const ArimaModel& model, const Values& innovations) {
  return divide(multiply(ma_polynomial(model), innovations), integrated_ar_polynomial(model),
                innovations.size());
}

Values simulate(const ArimaModel& model, std::size_t count, Random& random) {
  const Values values = filtered(model, random.gaussians(count + kRunIn));
  return {values.begin() + kRunIn, values.end()};
}

Values simulate(const BilinearModel& model, std::size_t count, Random& random,
                const Outlier& outlier, double delta) {
  Values errors = random.gaussians(count + kRunIn);
  const bool is_shock = outlier.type == OutlierType::kInnovational;
  if (is_shock) errors[kRunIn + outlier.index] += outlier.effect;
  Values x = errors;
  for (std::size_t t = 1; t < x.size(); ++t)
    x[t] += model.a * x[t - 1] + (model.c + model.b * x[t - 1]) * errors[t - 1];
  const Values values = planted({x.begin() + kRunIn, x.end()}, 0, model.mean, 1);
  return is_shock ? values : planted(values, outlier, {}, delta);
}

Values planted(Values values, std::size_t index, double size, double decay) {
  for (std::size_t t = index; t < values.size(); ++t, size *= decay) values[t] += size;
  return values;
}

Values planted(Values values, const Outlier& outlier, const ArimaModel& model, double delta) {
  if (outlier.type == OutlierType::kAdditive)
    return planted(std::move(values), outlier.index, outlier.effect);
  if (outlier.type != OutlierType::kInnovational) {
    return planted(std::move(values), outlier.index, outlier.effect,
                   outlier.type == OutlierType::kLevelShift ? 1 : delta);
  }
  const Values response =
      filtered(model, planted(Values(values.size()), outlier.index, outlier.effect));
  for (std::size_t t = 0; t < values.size(); ++t) values[t] += response[t];
  return values;
}

}  // namespace outlierd::testing
