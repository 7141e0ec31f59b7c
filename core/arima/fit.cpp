#include "core/arima/fit.hpp"

#include <algorithm>
#include <cmath>

#include "core/arima/lane_likelihood.hpp"
#include "core/arima/parameters.hpp"
#include "core/arima/polynomial.hpp"
#include "core/arima/whitener.hpp"
#include "core/numeric/newton.hpp"
#include "core/numeric/statistics.hpp"
#include "core/numeric/symmetric.hpp"

namespace outlierd {
namespace {

double plain_log_likelihood(std::span<const double> values, const ArimaModel& model) {
  const Whitener whitener(model, values);
  return concentrated_log_likelihood(whitener.sum_of_squares(whitener.prediction_errors(values)),
                                     whitener.log_determinant(), whitener.scored_count());
}

std::span<const double> without_outer_gaps(std::span<const double> values) {
  while (!values.empty() && std::isnan(values.front())) values = values.subspan(1);
  while (!values.empty() && std::isnan(values.back())) values = values.first(values.size() - 1);
  return values;
}

// First AR and MA coefficients that roughly give these two autocorrelations.
void start_from(double first, double second, std::vector<double>& ar, std::vector<double>& ma) {
  constexpr double kLargestAr = 0.95;
  constexpr double kLargestMaCorrelation = 0.47;
  constexpr double kClearCorrelation = 0.1;
  double phi = 0;
  if (!ar.empty()) {
    const bool decays = !ma.empty() && std::abs(first) > kClearCorrelation;
    phi = ar[0] = std::clamp(decays ? second / first : first, -kLargestAr, kLargestAr);
  }
  if (ma.empty()) return;
  // The correlation that is left once the AR term is filtered out.
  const double left = ((1 + phi * phi) * first - phi * (1 + second)) /
                      std::max(1 + phi * phi - 2 * phi * first, 1e-6);
  const double rho = std::clamp(left, -kLargestMaCorrelation, kLargestMaCorrelation);
  ma[0] = 2 * rho / (1 + std::sqrt(1 - 4 * rho * rho));
}

}  // namespace

ArimaModel starting_model(std::span<const double> values, const Order& order) {
  ArimaModel model = ArimaModel::of_order(order);
  if (order.coefficient_count() == 0) return model;
  const std::size_t period = order.is_seasonal() ? order.period : 1;
  const auto rho = autocorrelations(apply_differencing(values, order), 2 * period);
  start_from(rho[1], rho[2], model.ar, model.ma);
  start_from(rho[period], rho[2 * period], model.sar, model.sma);
  return model;
}

ArimaFit fit_arima(std::span<const double> values, const ArimaModel& start, double tolerance) {
  const Order& order = start.order;
  const std::size_t size = order.coefficient_count();
  values = without_outer_gaps(values);
  if (size == 0) return {start, plain_log_likelihood(values, start), {}, true};

  const bool complete = count_present(values) == values.size();
  const auto stationary = complete ? apply_differencing(values, order) : std::vector<double>{};
  const BatchFunction log_likelihoods = [&](std::vector<double> points) {
    std::vector<double> results;
    for (std::size_t at = 0; at < points.size(); at += size) {
      const auto point = std::span(points).subspan(at, size);
      if (complete) {
        parameters_to_coefficients(order, point);
      } else {
        results.push_back(plain_log_likelihood(values, model_at(order, point)));
      }
    }
    return complete ? lane_log_likelihoods(stationary, order, points) : results;
  };
  const auto bounds = parameter_bounds(order);
  auto peak = maximise(log_likelihoods, parameters_of(start), {bounds, tolerance});
  return {model_at(order, peak.point), peak.value, std::move(peak.hessian), peak.converged};
}

std::vector<double> standard_errors(const ArimaFit& fit) {
  const Order& order = fit.model.order;
  const std::size_t size = order.coefficient_count();
  std::vector<double> errors(size, kMissing);
  if (size == 0 || fit.hessian.empty()) return errors;
  std::vector<double> information = fit.hessian;
  for (double& x : information) x = -x;
  const auto covariance = inverse_of(information, size);
  if (covariance.empty()) return errors;

  constexpr double kNudge = 1e-6;
  const auto centre = parameters_of(fit.model);
  const auto coefficients = model_at(order, centre).coefficients();
  std::vector<std::vector<double>> slopes(size, centre);
  for (std::size_t i = 0; i < size; ++i) {
    slopes[i][i] += kNudge;
    parameters_to_coefficients(order, slopes[i]);
    for (std::size_t c = 0; c < size; ++c) slopes[i][c] = (slopes[i][c] - coefficients[c]) / kNudge;
  }
  for (std::size_t c = 0; c < size; ++c) {
    double variance = 0;
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        variance += slopes[i][c] * covariance[i * size + j] * slopes[j][c];
      }
    }
    errors[c] = std::sqrt(variance);
  }
  return errors;
}

}  // namespace outlierd
