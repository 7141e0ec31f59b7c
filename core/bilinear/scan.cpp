#include <cmath>

#include "core/bilinear/detection.hpp"
#include "core/numeric/hash.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

double rate_of(OutlierType type, double delta) {
  if (type == OutlierType::kLevelShift) return 1;
  return type == OutlierType::kTemporary ? delta : 0;
}

// With s the outlier's shape, the next weight is A' = from_weight A + from_shape s.
struct WeightStep {
  double from_weight;
  double from_shape;
};

WeightStep step_after(std::size_t t, const BilinearModel& model, const BilinearPath& path,
                      double rate) {
  return {-(model.c + model.b * path.x[t]), rate - (model.a + model.b * path.errors[t])};
}

}  // namespace

std::vector<Candidate> linear_scan(const BilinearModel& model, const BilinearPath& path,
                                   OutlierType type, double delta) {
  const double rate = rate_of(type, delta);
  std::vector<Candidate> candidates(path.x.size());
  // The sums of A e and of A^2 from t on, as a linear and a quadratic form in (A, s) at t.
  double score_a = 0;
  double score_s = 0;
  double aa = 0;
  double as = 0;
  double ss = 0;
  for (std::size_t t = candidates.size(); t-- > 0;) {
    const bool scored = !std::isnan(path.residuals[t]);
    const auto [f, g] = step_after(t, model, path, rate);
    const bool passes_on = type != OutlierType::kInnovational;
    score_s = passes_on ? g * score_a + rate * score_s : 0;
    ss = passes_on ? g * g * aa + 2 * g * rate * as + rate * rate * ss : 0;
    as = passes_on && scored ? f * (g * aa + rate * as) : 0;
    score_a = scored ? path.residuals[t] + (passes_on ? f * score_a : 0) : 0;
    aa = scored ? 1 + (passes_on ? f * f * aa : 0) : 0;
    candidates[t] = {t, type, score_a + score_s, scored ? aa + 2 * as + ss : 0};
  }
  return candidates;
}

std::vector<double> bilinear_weights(const BilinearModel& model, const BilinearPath& path,
                                     const Outlier& outlier, double delta) {
  const double rate = rate_of(outlier.type, delta);
  std::vector<double> weights(path.x.size() - outlier.index, 0.0);
  weights[0] = 1;
  double shape = 1;
  for (std::size_t k = 1; outlier.type != OutlierType::kInnovational && k < weights.size(); ++k) {
    const auto [f, g] = step_after(outlier.index + k - 1, model, path, rate);
    if (!std::isnan(path.residuals[outlier.index + k])) weights[k] = f * weights[k - 1] + g * shape;
    shape *= rate;
  }
  return weights;
}

Bootstrap bootstrap_effects(const Design& design, const BilinearFit& fit, OutlierType type) {
  constexpr int kSeries = 200;
  BilinearPath path = path_of(design, fit);
  auto pool = present_values(path.residuals);
  const double centre = mean_of(pool);
  for (double& residual : pool) residual -= centre;
  const std::size_t n = path.x.size();
  Bootstrap result{std::vector<double>(n), std::vector<double>(n)};
  std::uint64_t draw = 0;
  for (int series = 1; series <= kSeries && !pool.empty(); ++series) {
    for (std::size_t t = 0; t < n; ++t) {
      path.errors[t] = pool[mix_bits(++draw) % pool.size()];
      path.x[t] =
          path.errors[t] + (t > 0 ? fit.model.forecast(path.x[t - 1], path.errors[t - 1]) : 0);
      if (!std::isnan(path.residuals[t])) path.residuals[t] = path.errors[t];
    }
    for (const Candidate& candidate : linear_scan(fit.model, path, type, design.delta)) {
      const double effect = std::isfinite(candidate.effect()) ? candidate.effect() : 0;
      const double before = effect - result.mean[candidate.index];
      result.mean[candidate.index] += before / series;
      result.deviation[candidate.index] += before * (effect - result.mean[candidate.index]);
    }
  }
  for (double& squares : result.deviation) squares = std::sqrt(squares / (kSeries - 1));
  return result;
}

}  // namespace outlierd
