#include "core/arima/parameters.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/arima/polynomial.hpp"

namespace outlierd {
namespace {

constexpr double kArBound = 4.5;  // a partial autocorrelation of 0.99975
constexpr double kMaBound = 0.9995;

template <class Work>
void for_each_polynomial(const Order& order, std::span<double> values, Work work) {
  bool autoregressive = true;
  for (const int count : {order.p, order.q, order.seasonal_p, order.seasonal_q}) {
    work(values.first(count), autoregressive);
    values = values.subspan(count);
    autoregressive = !autoregressive;
  }
}

}  // namespace

std::vector<double> parameters_of(const ArimaModel& model) {
  std::vector<double> values = model.coefficients();
  for_each_polynomial(model.order, values, [](std::span<double> part, bool autoregressive) {
    for (double& x : part) x = autoregressive ? x : -x;
    coefficients_to_partials(part);
    const double limit = autoregressive ? std::tanh(kArBound) : kMaBound;
    for (double& x : part) {
      x = std::isfinite(x) ? std::clamp(x, -limit, limit) : 0;
      if (autoregressive) x = std::atanh(x);
    }
  });
  return values;
}

void parameters_to_coefficients(const Order& order, std::span<double> values) {
  for_each_polynomial(order, values, [](std::span<double> part, bool autoregressive) {
    for (double& x : part) x = autoregressive ? std::tanh(x) : x;
    partials_to_coefficients(part);
    for (double& x : part) x = autoregressive ? x : -x;
  });
}

ArimaModel model_at(const Order& order, std::span<const double> parameters) {
  std::vector<double> values(parameters.begin(), parameters.end());
  parameters_to_coefficients(order, values);
  ArimaModel model{order, {}, {}, {}, {}};
  const std::array parts{&model.ar, &model.ma, &model.sar, &model.sma};
  std::size_t next = 0;
  for_each_polynomial(order, values, [&](std::span<double> part, bool /*autoregressive*/) {
    parts[next++]->assign(part.begin(), part.end());
  });
  return model;
}

std::vector<double> parameter_bounds(const Order& order) {
  std::vector<double> bounds(order.coefficient_count());
  for_each_polynomial(order, bounds, [](std::span<double> part, bool autoregressive) {
    std::ranges::fill(part, autoregressive ? kArBound : kMaBound);
  });
  return bounds;
}

}  // namespace outlierd
