#include <catch2/catch.hpp>
#include <cmath>

#include "config/setting_keys.hpp"
#include "core/analysis.hpp"
#include "core/arima/fit.hpp"
#include "core/arima/interpolation.hpp"
#include "core/arima/lane_likelihood.hpp"
#include "core/arima/order_selection.hpp"
#include "core/arima/parameters.hpp"
#include "core/arima/polynomial.hpp"
#include "core/arima/whitener.hpp"
#include "core/numeric/periods.hpp"
#include "core/numeric/statistics.hpp"
#include "core/stream/forecast/predictor.hpp"
#include "protocol/wire/json.hpp"
#include "tests/support/dense.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

constexpr std::size_t kLength = 48;

double exact_log_likelihood(const ArimaModel& model, const Values& values) {
  const Whitener whitener(model, values);
  return concentrated_log_likelihood(whitener.sum_of_squares(whitener.prediction_errors(values)),
                                     whitener.log_determinant(), whitener.scored_count());
}

TEST_CASE("the filter's likelihood is that of the dense covariance matrix") {
  Random random(GENERATE(range(0, 60)));
  const ArimaModel model = random_model(random);
  const Values complete = simulate(model, kLength, random);
  CAPTURE(model.order.name());
  CHECK(Whitener(model, complete).log_determinant() ==
        Approx(DenseModel(model, complete).log_determinant()).margin(1e-7));

  const Values values = with_random_gaps(complete, random);
  const Whitener whitener(model, values);
  const DenseModel dense(model, values);
  CHECK(whitener.scored_count() == count_present(values) - model.order.differenced_away());
  const Values noise = random.gaussians(kLength);
  CHECK(whitener.sum_of_squares(whitener.prediction_errors(noise)) ==
        Approx(dense.product(noise, noise)).epsilon(1e-6));
  const ArimaModel plain = ArimaModel::of_order(model.order);
  CHECK(whitener.log_determinant() - Whitener(plain, values).log_determinant() ==
        Approx(dense.log_determinant() - DenseModel(plain, values).log_determinant()).margin(1e-6));
}

TEST_CASE("every vector width gives the plain filter's likelihood, and the same bits") {
  Random random(GENERATE(range(0, 40)));
  ArimaModel model = random_model(random);
  if (model.order.coefficient_count() == 0) model = arma(0.5);
  const Values values = simulate(model, 300, random);
  Values coefficients;
  Values expected;
  for (int lane = 0; lane < 11; ++lane) {
    Values point = parameters_of(model);
    for (double& x : point) x = 1.9 * random.uniform() - 0.95;
    const ArimaModel other = model_at(model.order, point);
    for (const double coefficient : other.coefficients()) coefficients.push_back(coefficient);
    expected.push_back(exact_log_likelihood(other, values));
  }
  const Values stationary = apply_differencing(values, model.order);
  const Values portable =
      lane_log_likelihoods(stationary, model.order, coefficients, Lanes::kPortable);
  CHECK_THAT(portable, Catch::Approx(expected).epsilon(1e-7));
  for (const Lanes lanes : available_lanes())
    CHECK(lane_log_likelihoods(stationary, model.order, coefficients, lanes) == portable);
}

TEST_CASE("a point at a time, the filter forecasts as it does over a whole series") {
  Random random(GENERATE(range(0, 20)));
  const ArimaModel model = random_model(random);
  const Values values = with_random_gaps(simulate(model, 400, random), random);
  const Whitener whitener(model, values);
  const Values errors = whitener.prediction_errors(values);
  Predictor predictor(model);
  double worst = 0;
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (!std::isnan(values[t])) {
      worst = std::max({worst, std::abs(values[t] - predictor.forecast() - errors[t]),
                        std::abs(1 / predictor.variance() - whitener.precision(t))});
    }
    std::isnan(values[t]) ? predictor.skip() : predictor.observe(values[t]);
  }
  CHECK(worst < 1e-6);
}

TEST_CASE("the covariance is dropped once the gain has settled, and a gap brings it back") {
  const ArimaModel model = ima(-0.6);
  const StateSpace space(model);
  GainRecursion gains(model, space);
  Values gain(space.size());
  for (int t = 0; t < 40; ++t) gains.observe(space, gain);
  CHECK(gains.settled());
  gains.skip(space);
  CHECK(gains.variance(space) == Approx(1 + 0.4 * 0.4));
}

TEST_CASE("every point of the parameter box is a stationary and invertible model") {
  Random random(GENERATE(range(0, 20)));
  const Order order{.p = 3, .q = 2};
  Values point = random.gaussians(5);
  for (double& x : point) x = 0.9 * std::tanh(x);
  const ArimaModel model = model_at(order, point);
  CHECK(std::abs(model.psi_weights(5000).back()) < 1e-3);
  CHECK(std::abs(model.pi_weights(5000).back()) < 1e-3);
  CHECK_THAT(parameters_of(model), Catch::Approx(point).margin(1e-9));
}

TEST_CASE("fits match those of R's arima") {
  const Json fits = Json::parse(read_text(fixture("fits.json")));
  REQUIRE(fits.elements().size() == 7);
  for (const Json& fit : fits.elements()) {
    CAPTURE(fit["file"].text());
    const Analysis analysis =
        analyze(read_values(fixture(fit["file"].text())),
                {.order = with_season_of(parse_order(fit["order"].text()),
                                         parse_seasonal(fit["seasonal"].text())),
                 .transform = fit["transform"].text() == "log" ? TransformChoice::kLog
                                                               : TransformChoice::kNone,
                 .types = {}});
    Values expected;
    for (const auto* part : {"ar", "ma", "sar", "sma"}) {
      for (const Json& coefficient : fit[part].elements())
        expected.push_back(coefficient.number().value_or(0));
    }
    CHECK(analysis.converged);
    CHECK_THAT(analysis.model.coefficients(), Catch::Approx(expected).margin(0.002));
    CHECK(analysis.log_likelihood == Approx(fit["loglik"].number().value_or(0)).margin(0.02));
    CHECK(analysis.sigma == Approx(fit["sigma"].number().value_or(0)).epsilon(1e-3));
  }
}

TEST_CASE("standard errors are the asymptotic ones in a long series") {
  Random random(1);
  const Values values = simulate(arma(0.7), 5000, random);
  const ArimaFit fit = fit_arima(values, starting_model(values, {.p = 1}), 1e-8);
  CHECK(standard_errors(fit)[0] ==
        Approx(std::sqrt((1 - square(fit.model.ar[0])) / 5000)).epsilon(0.03));
}

TEST_CASE("an overdifferenced series converges on the edge of invertibility") {
  Random random(3);
  const Values values = random.gaussians(200);
  const ArimaFit fit = fit_arima(values, starting_model(values, {.d = 1, .q = 1}), 1e-6);
  CHECK(fit.converged);
  CHECK(fit.model.ma[0] < -0.95);
  CHECK(fit.model.ma[0] > -1);
}

TEST_CASE("gaps are filled with their conditional expectations") {
  Random random(GENERATE(range(0, 15)));
  const ArimaModel model = random_model(random);
  const Values values = with_random_gaps(simulate(model, kLength, random), random);
  const Values filled = interpolate(values, model);
  const DenseModel dense(model, filled);
  for (std::size_t t = 0; t < kLength; ++t) {
    const double slope = std::isnan(values[t])
                             ? dense.product(planted(Values(kLength), t, 1), filled)
                             : filled[t] - values[t];
    CHECK(slope == Approx(0).margin(1e-5));
  }
}

TEST_CASE("the orders of clear cases are identified") {
  const ArimaModel truth = GENERATE(ArimaModel{}, arma(0.7), arma(0, -0.7), ima(-0.5),
                                    ArimaModel{{.p = 2}, {1.2, -0.6}, {}, {}, {}},
                                    ArimaModel{{0, 1, 1, 0, 1, 1, 12}, {}, {-0.4}, {}, {-0.5}});
  const bool screened = GENERATE(false, true);
  Random random(1);
  int right = 0;
  for (int i = 0; i < 10; ++i) {
    right += select_orders(simulate(truth, 400, random), {truth.order.period, screened})[0]
                         .model.order == truth.order
                 ? 1
                 : 0;
  }
  CAPTURE(truth.order.name(), screened);
  CHECK(right >= 7);
}

TEST_CASE("a cycle is found, and none is invented") {
  Random random(GENERATE(range(0, 5)));
  Values values = simulate(arma(0.8), 256, random);
  CHECK(find_period(values, 100) == 1);
  for (std::size_t t = 0; t < values.size(); ++t) values[t] += t % 17 < 5 ? 6 : 0;
  CHECK(find_period(values, 100) == 17);
}

}  // namespace
}  // namespace outlierd::testing
