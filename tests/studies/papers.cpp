#include <algorithm>
#include <cmath>

#include "core/bilinear/detection.hpp"
#include "core/numeric/statistics.hpp"
#include "tests/studies/studies.hpp"

namespace outlierd::studies {
namespace {

using testing::Random;

constexpr std::size_t kLength = 100;
constexpr std::size_t kPoint40 = 39;
constexpr double kParameter = 0.6;

AnalysisOptions papers_options(const ArimaModel& model, TypeSet types, Procedure procedure) {
  return {.order = model.order,
          .transform = TransformChoice::kNone,
          .procedure = procedure,
          .types = types,
          .critical = 3};
}

bool holds(const Analysis& analysis, const Outlier& truth) {
  return std::ranges::any_of(analysis.outliers, [&](const Outlier& found) {
    return found.index == truth.index && found.type == truth.type;
  });
}

struct Case {
  ArimaModel model;
  Outlier first;
  Outlier second = {};
};

Case case_of(int number) {
  const auto models = chen_liu_models();
  if (number <= 9)
    return {models[(number - 1) % 3],
            {kPoint40, {}, static_cast<double>(3 + static_cast<int>((number - 1) / 3))}};
  struct Pair {
    std::size_t first;
    double first_size;
    std::size_t second;
    double second_size;
  };
  constexpr std::array<Pair, 9> kPairs{{{40, 3, 41, 4},
                                        {10, 4, 11, -3},
                                        {99, 4, 100, -3},
                                        {40, 3, 41, 4},
                                        {10, 4, 15, 3},
                                        {96, 4, 98, 3},
                                        {40, 4, 44, 4},
                                        {10, 3, 12, 4},
                                        {96, 3, 97, 4}}};
  const ArimaModel seasonal{
      {.d = 1, .seasonal_d = 1, .seasonal_q = 1, .period = 4}, {}, {}, {}, {-kParameter}};
  const Pair& pair = kPairs[number - 10];
  return {std::array{models[0], models[2], seasonal}[(number - 10) / 3],
          {pair.first - 1, {}, pair.first_size},
          {pair.second - 1, {}, pair.second_size}};
}

}  // namespace

std::array<ArimaModel, 3> chen_liu_models() {
  return {testing::arma(kParameter), testing::arma(0, -kParameter), testing::ima(-kParameter)};
}

Power chen_liu_power(const ArimaModel& model, OutlierType type, double size, Procedure procedure,
                     int series) {
  Random random(position(type));
  const Outlier truth{kPoint40, type, size};
  Power power;
  for (int i = 0; i < series; ++i) {
    const Values values = testing::planted(testing::simulate(model, kLength, random), truth, model);
    const Analysis analysis = analyze(values, papers_options(model, {type}, procedure));
    const double found = holds(analysis, truth) ? 1 : 0;
    power.found += found / series;
    power.spurious += (static_cast<double>(analysis.outliers.size()) - found) / series;
  }
  return power;
}

Estimates chen_liu_estimates(int number, OutlierType first_type, std::optional<Procedure> procedure,
                             int series) {
  Random random(number);
  Case chosen = case_of(number);
  chosen.first.type = first_type;
  const ArimaModel& model = chosen.model;
  const TypeSet types =
      procedure
          ? TypeSet{first_type, chosen.second.effect != 0 ? OutlierType::kAdditive : first_type}
          : TypeSet{};
  Estimates estimates;
  for (int i = 0; i < series; ++i) {
    Values values =
        testing::planted(testing::simulate(model, kLength, random), chosen.first, model);
    values = testing::planted(values, chosen.second, model);
    const Analysis analysis =
        analyze(values, papers_options(model, types, procedure.value_or(Procedure::kBest)));
    const double coefficient = (model.order.p > 0 ? 1 : -1) * analysis.model.coefficients()[0];
    estimates.coefficient += coefficient / series;
    estimates.coefficient_error += square(coefficient - kParameter) / series;
    estimates.sigma += analysis.sigma / series;
  }
  estimates.coefficient_error = std::sqrt(estimates.coefficient_error);
  return estimates;
}

PlantedScore score_planted(const std::vector<PlantedSeries>& all, std::optional<Order> order) {
  PlantedScore score;
  const double share = 1 / static_cast<double>(all.size());
  for (const auto& [values, truth] : all) {
    const Analysis analysis = analyze(values, {.order = order,
                                               .likely_periods = {12},
                                               .transform = TransformChoice::kNone,
                                               .critical = 4});
    score.failures += analysis.usable() && analysis.converged ? 0 : 1;
    score.typed += holds(analysis, truth) ? share : 0;
    for (const Outlier& found : analysis.outliers)
      (found.index == truth.index ? score.found : score.others) += share;
  }
  return score;
}

Smear leave_one_out_smear(OutlierType type, int series) {
  Random random(1);
  const ArimaModel model = testing::arma(0.4);
  Smear smear;
  for (int i = 0; i < series; ++i) {
    const Values values =
        testing::planted(testing::simulate(model, kLength, random), {kPoint40, type, 5}, model);
    const Analysis analysis = analyze(
        values,
        {.order = model.order, .transform = TransformChoice::kNone, .types = {}, .leave_out = 1});
    const Influence influence = analysis.influence.value_or(Influence{});
    for (std::size_t k = 0; k < smear.dv.size(); ++k) {
      smear.dv[k] += influence.dv.at(0)[kPoint40 - 1 + k] / series;
      smear.dc[k] += influence.dc.at(0)[kPoint40 - 1 + k] / series;
    }
  }
  return smear;
}

std::array<BilinearModel, 6> bilinear_models() {
  return {{{0, -0.3, -0.3, -0.3},
           {0, 0.2, 0.2, 0.2},
           {0, 0.1, 0.1, -0.2},
           {0, 0.1, 0.1, 0.2},
           {0, 0.1, -0.1, 0.2},
           {0, 0.5, 0.1, -0.2}}};
}

double bilinear_power(const BilinearModel& model, OutlierType type, int series) {
  constexpr double kDelta = 0.9;
  Random random(position(type));
  const Outlier truth{kPoint40, type, 8};
  double found = 0;
  for (int i = 0; i < series; ++i) {
    const Values values = testing::simulate(model, kLength, random, truth, kDelta);
    found += holds(analyze(values,
                           {.family = Family::kBilinear, .types = TypeSet::all(), .delta = kDelta}),
                   truth)
                 ? 1
                 : 0;
  }
  return found / series;
}

std::array<double, 3> bilinear_critical_values(const BilinearModel& model, OutlierType type,
                                               std::size_t length, int series) {
  Random random(length);
  Values largest;
  for (int i = 0; i < series; ++i) {
    const Values values = testing::simulate(model, length, random);
    const Design design{values, {}, 0.9};
    const BilinearFit fit = search_bilinear(design, {}, {.types = {}});
    const Bootstrap bootstrap = bootstrap_effects(design, fit, type);
    double& statistic = largest.emplace_back();
    for (const Candidate& each : linear_scan(fit.model, path_of(design, fit), type, design.delta)) {
      statistic = std::fmax(statistic, std::abs(each.effect() - bootstrap.mean[each.index]) /
                                           bootstrap.deviation[each.index]);
    }
  }
  std::ranges::sort(largest);
  const auto at = [&](double share) {
    return largest[static_cast<std::size_t>(share * (series - 1))];
  };
  return {at(0.9), at(0.95), at(0.99)};
}

}  // namespace outlierd::studies
