#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>

#include "core/analysis.hpp"
#include "core/bilinear/detection.hpp"
#include "core/numeric/statistics.hpp"
#include "core/outliers/deletion.hpp"
#include "core/outliers/search.hpp"
#include "tests/support/dense.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

using enum OutlierType;

constexpr std::size_t kLength = 48;

Values shape_of(std::size_t index, OutlierType type, const ArimaModel& model) {
  return planted(Values(kLength), {index, type, 1}, model);
}

std::string listed(const Analysis& analysis) {
  std::string text;
  for (const Outlier& outlier : analysis.outliers)
    text.append(abbreviation(outlier.type)).append(std::to_string(outlier.index)).append(" ");
  return text;
}

Influence influence_of(const Values& values, std::optional<Order> order, std::size_t longest) {
  return analyze(values, {.order = order,
                          .transform = TransformChoice::kNone,
                          .types = {},
                          .leave_out = longest})
      .influence.value_or(Influence{});
}

TEST_CASE("a hasty search ends at the joint estimates for the outliers that it finds") {
  Random random(GENERATE(range(0, 10)));
  const Values values = planted(planted(simulate(arma(0.6), 256, random), 60, 25), 170, -15);
  const JointFit hasty = search_outliers({values}, first_guess({values}, {.p = 1}),
                                         {.critical = 4, .tolerance = 0.25, .hasty = true});
  CHECK(hasty.converged);
  for (const std::size_t index : {60, 170})
    CHECK(std::ranges::count(hasty.outliers, index, &Outlier::index) == 1);
  const JointFit exact = fit_jointly({values}, hasty, 1e-6);
  CHECK(hasty.model.ar[0] == Approx(exact.model.ar[0]).margin(0.04));
  CHECK(hasty.sigma == Approx(exact.sigma).epsilon(0.01));
}

TEST_CASE("the scan prices every type at every point as a dense regression does") {
  Random random(GENERATE(range(0, 12)));
  const ArimaModel model = random_model(random);
  Values values = with_random_gaps(random.gaussians(kLength), random);
  values[20] = values[30] = values[35] = 1;
  const std::vector<Values> regressors{random.gaussians(kLength)};
  const bool with_mean = model.order.differenced_away() == 0;
  OutlierRegression regression({values, regressors}, model, with_mean, TypeSet::all());
  REQUIRE(regression.add(35, kTemporary));
  REQUIRE(regression.add(20, kLevelShift));
  regression.strongest(TypeSet::all());
  REQUIRE(regression.add(30, kInnovational));
  regression.remove(0);

  const DenseModel dense(model, values);
  std::vector<Values> columns{shape_of(20, kLevelShift, model), shape_of(30, kInnovational, model),
                              regressors[0]};
  if (with_mean) columns.emplace_back(kLength, 1.0);
  const auto base = dense.regress(values, columns);
  CHECK(regression.sum_of_squares() == Approx(base.sum_of_squares).epsilon(1e-6));
  CHECK(regression.outlier(0).effect == Approx(base.effects[0]).margin(1e-6));
  CHECK(square(regression.outlier(1).std_error) == Approx(base.unit_variances[1]).epsilon(1e-6));
  CHECK(regression.fixed_effects().back() == Approx(base.effects[2]).margin(1e-6));

  columns.emplace_back();
  std::size_t priced = 0;
  for (std::size_t t = 0; t < kLength; ++t) {
    for (const OutlierType type : kOutlierTypes) {
      const Candidate candidate = regression.candidate(t, type);
      if (candidate.information < 1e-4) continue;
      columns.back() = shape_of(t, type, model);
      CHECK(
          candidate.reduction() ==
          Approx(base.sum_of_squares - dense.regress(values, columns).sum_of_squares).margin(1e-4));
      ++priced;
    }
  }
  CHECK(priced > 3 * kLength);
}

TEST_CASE("replacements are priced as if the outlier were removed") {
  Random random(1);
  const Values values = planted(simulate(arma(0.5), kLength, random), 20, 5, 1);
  OutlierRegression regression({values}, arma(0.5), true, TypeSet::all());
  regression.add(21, kTemporary);
  const auto replacements = regression.replacements(0, {18, 24});
  regression.remove(0);
  REQUIRE(replacements.size() == 24);
  for (const Candidate& each : replacements)
    CHECK(each.reduction() == Approx(regression.candidate(each.index, each.type).reduction()));
}

TEST_CASE("deleting a run of points is priced as a fit without them") {
  Random random(GENERATE(range(0, 8)));
  const ArimaModel model = random_model(random);
  const Values values = random.gaussians(kLength);
  const bool with_mean = model.order.differenced_away() == 0;
  OutlierRegression whole({values}, model, with_mean, {});
  const DeletionPrices prices(whole, model.order, with_mean, 4);
  for (const std::size_t start : {0, 1, 20, 44}) {
    Values rest = values;
    std::fill_n(&rest[start], 4, kMissing);
    CHECK(whole.sum_of_squares() - prices.at(start, 4).reduction ==
          Approx(OutlierRegression({rest}, model, with_mean, {}).sum_of_squares()).epsilon(1e-6));
  }
}

TEST_CASE("both procedures find an AO, an LS and a TC together") {
  Random random(4);
  const Values values =
      planted(planted(planted(simulate(arma(0.4), 200, random), 40, 9), 100, -8, 1), 160, 10, 0.7);
  const Analysis analysis =
      analyze(values, {.order = arma(0.4).order,
                       .procedure = GENERATE(Procedure::kBest, Procedure::kChenLiu),
                       .critical = 4,
                       .scale = GENERATE(Scale::kMad, Scale::kTrimmed, Scale::kOmitOne)});
  REQUIRE(listed(analysis) == "AO40 LS100 TC160 ");
  CHECK(analysis.outliers[0].effect == Approx(9).margin(2.5));
}

TEST_CASE("the Nile is white noise with a drop in 1899, and no random walk") {
  const Analysis analysis = analyze(read_values(fixture("nile.csv")));
  REQUIRE(listed(analysis) == "LS28 ");
  CHECK(analysis.model.order == Order{});
  CHECK(analysis.outliers[0].effect == Approx(-247.8).margin(0.1));
  CHECK(analysis.outliers[0].std_error == Approx(28.1).margin(0.1));
  CHECK(analysis.mean.value_or(0) == Approx(1097.8).margin(0.1));
}

TEST_CASE("air passengers get the airline model in logarithms, with no hint of the season") {
  const Analysis analysis = analyze(read_values(fixture("air_passengers.csv")));
  CHECK(analysis.in_logs);
  CHECK(analysis.model.order == Order{0, 1, 1, 0, 1, 1, 12});
  CHECK(analysis.ljung_box.p_value > 0.05);
}

TEST_CASE("the adjusted series has the outliers out and the gaps filled") {
  const Values complete = read_values(fixture("air_passengers.csv"));
  const Analysis analysis = analyze(
      planted(read_values(fixture("air_passengers_gaps.csv")), 70, 150), {.likely_periods = {12}});
  REQUIRE(analysis.adjusted.size() == complete.size());
  for (std::size_t t = 0; t < complete.size(); ++t)
    CHECK(analysis.adjusted[t] == Approx(complete[t]).epsilon(0.1));
}

TEST_CASE("a change of units or level changes no finding") {
  Random random(2);
  const Values values = planted(simulate(arma(0.5), 150, random), 80, 8, 1);
  const auto [scale, level] =
      GENERATE(std::pair(1e-200, 0.0), std::pair(1e200, 0.0), std::pair(1.0, 1e9));
  Values moved = values;
  for (double& value : moved) value = scale * value + level;
  CHECK(listed(analyze(moved)) == "LS80 ");
}

TEST_CASE("short, constant and held series get a sensible result") {
  Random random(1);
  CHECK_THAT(analyze(random.gaussians(9)).error, Catch::Contains("9 values"));
  CHECK(listed(analyze(planted(random.gaussians(10), 4, 50))) == "AO4 ");
  const Analysis constant = analyze(Values(50, 7.0));
  CHECK(constant.outliers.empty());
  CHECK(constant.mean == 7.0);
  CHECK(listed(analyze(planted(Values(50, 7.0), 20, 1))) == "AO20 ");
  CHECK(listed(analyze(planted(Values(50, 7.0), 20, 1, 1))) == "LS20 ");
  Values held = random.gaussians(200);
  for (std::size_t t = 0; t < held.size(); ++t) held[t] = held[t - t % 8];
  CHECK(analyze(held).outliers.size() <= 4);
  CHECK_THAT(analyze(planted(Values(50, 7.0), 2, -7), {.transform = TransformChoice::kLog}).error,
             Catch::Contains("value 3 is not positive"));
}

TEST_CASE("any series of ten values or more gets a finite result") {
  Random random(GENERATE(range(0, 150)));
  Values values = random.gaussians(10 + random.below(40));
  const auto style = random.below(4);
  for (double& value : values)
    value =
        std::array{value, std::round(value), std::exp(8 * value), value > 1.5 ? 1.0 : 0.0}[style];
  const Analysis analysis = analyze(
      values,
      {.likely_periods = {4}, .family = random.below(5) == 0 ? Family::kBilinear : Family::kArima});
  REQUIRE(analysis.usable());
  CHECK(std::isfinite(analysis.sigma + analysis.log_likelihood));
  CHECK(count_present(analysis.adjusted) == values.size());
  for (const Outlier& outlier : analysis.outliers) CHECK(std::isfinite(outlier.statistic()));
}

TEST_CASE("a season too long for the model is removed as a profile") {
  Random random(1);
  Values values = random.gaussians(std::size_t{288} * 8);
  for (std::size_t t = 0; t < values.size(); ++t) values[t] += t % 288 > 100 ? 20 : 0;
  const Analysis analysis =
      analyze(planted(values, 1000, 9), {.likely_periods = {288, 2016}, .critical = 5});
  CHECK(analysis.profile_period == 288);
  CHECK(listed(analysis) == "AO1000 ");
}

TEST_CASE("footprints follow Janhavi and Ramaiah's closed forms") {
  const double phi = GENERATE(0.0, 0.7);
  const double theta = GENERATE(0.0, 0.5, -0.9);
  const Values weights = residual_weights(arma(phi, -theta), kAdditive, kDefaultDelta, 30);
  CHECK(weights[0] == 1);
  // Their (5.11), which holds for AR(1) and MA(1) too.
  for (int j = 1; j < 30; ++j)
    CHECK(weights[j] == Approx(-std::pow(theta, j - 1) * (phi - theta)).margin(1e-12));
  CHECK(footprint_of(residual_weights(arma(0.7), kAdditive, kDefaultDelta, 30), 8, 1).moved == 1);
  CHECK(footprint_of(residual_weights(arma(0, -0.5), kAdditive, kDefaultDelta, 30), 9, 1).moved ==
        4);
  CHECK(footprint_of(residual_weights(arma(0.7), kInnovational, kDefaultDelta, 30), 8, 1).moved ==
        0);
}

TEST_CASE("leave-k-out matches full refits by R, and finds the patch and the outlier") {
  const Influence influence = influence_of(read_values(fixture("ma1_patch.csv")), Order{.q = 1}, 5);
  const auto rows = read_rows(fixture("ma1_patch_leave_k_out.csv"));
  REQUIRE(rows.size() > 400);
  for (const auto& row : rows) {
    const std::size_t k = std::stoul(row[0]) - 1;
    const std::size_t t = std::stoul(row[1]) - 1;
    CHECK(influence.dv[k][t] == Approx(std::stod(row[2])).margin(0.02 + 0.05 * std::stod(row[2])));
    CHECK(influence.dc[k][t] == Approx(std::stod(row[3])).margin(0.02 + 0.05 * std::stod(row[3])));
  }
  REQUIRE(influence.patches.size() == 2);
  CHECK(std::pair(influence.patches[0].index, influence.patches[0].length) ==
        std::pair<std::size_t, std::size_t>(59, 3));
  CHECK(std::pair(influence.patches[1].index, influence.patches[1].length) ==
        std::pair<std::size_t, std::size_t>(14, 1));
  CHECK(influence.segments.size() == 1);
}

TEST_CASE("leave-k-out sees both ends of a differenced series") {
  Random random(1);
  const Influence influence = influence_of(
      planted(planted(simulate(ima(-0.5), 120, random), 0, 12), 119, -12), ima(-0.5).order, 3);
  CHECK(influence.dv[0].front() > 5);
  CHECK(influence.dv[0].back() > 5);
}

TEST_CASE("the order is checked again once a patch is deleted") {
  Random random(1);
  const Values values = planted(planted(random.gaussians(150), 70, 9, 1), 75, -9, 1);
  CHECK(influence_of(values, Order{.p = 1}, 5).order_after_deletion == Order{});
}

TEST_CASE("the doubling search splits a series where its variance changes") {
  Random random(GENERATE(range(0, 5)));
  Values innovations = random.gaussians(400);
  CHECK(influence_of(filtered(arma(0.5), innovations), Order{.p = 1}, 5).segments.size() == 1);
  for (std::size_t t = 250; t < innovations.size(); ++t) innovations[t] *= 3;
  const auto segments = influence_of(filtered(arma(0.5), innovations), Order{.p = 1}, 5).segments;
  REQUIRE(segments.size() == 2);
  CHECK(static_cast<double>(segments[1].index) == Approx(250).margin(25));
  CHECK(segments[1].sigma / segments[0].sigma == Approx(3).epsilon(0.25));
}

TEST_CASE("least squares recovers a bilinear model") {
  Random random(1);
  const BilinearModel truth{10, 0.4, 0.2, -0.25};
  const Analysis analysis = analyze(with_random_gaps(simulate(truth, 4000, random), random),
                                    {.family = Family::kBilinear, .types = {}});
  const BilinearModel found = analysis.bilinear.value_or(BilinearModel{});
  CHECK_THAT((Values{found.mean, found.a, found.c, found.b}),
             Catch::Approx(Values{10, 0.4, 0.2, -0.25}).margin(0.07));
  CHECK(is_invertible({0, 0, 0.5, 0.1}, Values(50, 1.0)));
  CHECK_FALSE(is_invertible({0, 0, 0.5, 0.6}, Values(50, 1.0)));
}

TEST_CASE("the bilinear scan is the slope of the residuals under a small outlier") {
  Random random(1);
  const BilinearFit fit{{0, 0.3, -0.2, 0.2}};
  Values values = simulate(fit.model, kLength, random);
  values[25] = kMissing;
  const OutlierType type = GENERATE(from_range(kOutlierTypes));
  const BilinearPath path = path_of({values}, fit);
  constexpr double kNudge = 1e-7;
  const BilinearPath nudged = path_of({values}, {fit.model, {{30, type, kNudge}}});
  const Values weights = bilinear_weights(fit.model, path, {30, type}, kDefaultDelta);
  Candidate expected;
  for (std::size_t t = 30; t < kLength; ++t) {
    const double weight = (path.residuals[t] - nudged.residuals[t]) / kNudge;
    CHECK(weights[t - 30] == Approx(weight).margin(1e-5));
    expected.score += weight * path.residuals[t];
    expected.information += weight * weight;
  }
  CHECK(linear_scan(fit.model, path, type, kDefaultDelta)[30].effect() ==
        Approx(expected.effect()).margin(1e-5));
}

}  // namespace
}  // namespace outlierd::testing
