#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"
#include "core/outliers/search.hpp"

// The step numbers are those of the paper's section 2.1. Its residuals and pi weights are
// computed here by the exact filter, so that gaps and the first points are covered too.
namespace outlierd {
namespace {

constexpr int kMostRounds = 20;
constexpr double kSigmaTolerance = 0.001;

class ChenLiu {
 public:
  ChenLiu(const Design& design, JointFit start, const SearchOptions& options)
      : design_(design),
        options_(options),
        adjusted_(design.values.begin(), design.values.end()),
        fit_(std::move(start)) {
    fit_.outliers.clear();
  }

  JointFit run() {
    std::vector<Outlier> found;
    for (int round = 0; round < kMostRounds; ++round) {
      estimate_model();
      if (!detect(found)) break;
    }
    if (found.empty()) return fit_;

    for (int round = 0; round < kMostRounds; ++round) {
      const double previous_sigma = fit_.sigma;
      found = estimate_effects(found).outliers;
      estimate_model();
      if (std::abs(fit_.sigma - previous_sigma) <= kSigmaTolerance * previous_sigma) break;
    }

    // III: the same again on the original series, with the parameters fixed.
    adjusted_.assign(design_.values.begin(), design_.values.end());
    found.clear();
    detect(found);
    JointFit result = estimate_effects(found);
    result.with_constant = fit_.with_constant;
    result.fixed_effects = fit_.fixed_effects;
    result.converged = fit_.converged;
    return result;
  }

 private:
  // I.1 and II.4
  void estimate_model() {
    fit_ = fit_jointly({adjusted_, design_.regressors, design_.delta}, fit_, options_.tolerance);
    fixed_part_.resize(adjusted_.size());
    for (std::size_t t = 0; t < adjusted_.size(); ++t) {
      fixed_part_[t] = adjusted_[t] - fit_.adjusted[t];
    }
  }

  // The paper estimates the constant with the model and holds it fixed while it looks for outliers.
  [[nodiscard]] OutlierRegression regression_on(std::span<const double> values) const {
    std::vector<double> centred(values.size());
    for (std::size_t t = 0; t < values.size(); ++t) centred[t] = values[t] - fixed_part_[t];
    return {{centred, {}, design_.delta}, fit_.model, false, options_.types};
  }

  void adjust_by(OutlierRegression& regression) {
    const auto& centred = regression.adjusted();
    for (std::size_t t = 0; t < centred.size(); ++t) adjusted_[t] = centred[t] + fixed_part_[t];
  }

  // I.2 and I.3: one outlier at a time, each from the residuals that the last one left.
  bool detect(std::vector<Outlier>& found) {
    auto regression = regression_on(adjusted_);
    const std::size_t before = found.size();
    const std::size_t limit =
        std::min(options_.most_outliers, regression.whitener().scored_count() / 2);
    while (found.size() < limit) {
      const auto best = strongest(regression, found);
      if (!best) break;
      found.push_back({best->index, best->type, best->effect()});
      regression.subtract(found.back());
    }
    adjust_by(regression);
    return found.size() > before;
  }

  [[nodiscard]] std::optional<Candidate> strongest(OutlierRegression& regression,
                                                   const std::vector<Outlier>& found) const {
    const Scale scale = options_.scale.value_or(Scale::kOmitOne);
    const auto residuals = regression.residuals();
    const double common = square(robust_scale(scale, residuals));
    const double others = std::max(regression.degrees_of_freedom() - 1, 1.0);
    std::vector<bool> taken(residuals.size(), false);
    for (const Outlier& outlier : found) taken[outlier.index] = true;
    std::optional<Candidate> best;
    double to_beat = square(options_.critical);
    for (const OutlierType type : kOutlierTypes) {
      for (std::size_t t = 0; options_.types.contains(type) && t < residuals.size(); ++t) {
        const double own = std::isnan(residuals[t]) ? 0 : square(residuals[t]);
        const double variance =
            scale == Scale::kOmitOne ? (regression.sum_of_squares() - own) / others : common;
        const Candidate candidate = regression.candidate(t, type);
        const double tau = candidate.reduction() / std::max(variance, square(options_.least_sigma));
        if (taken[t] || !(tau > to_beat)) continue;
        best = candidate;
        to_beat = tau * (1 + 1e-9);
      }
    }
    return best;
  }

  // II.1 to II.3
  JointFit estimate_effects(const std::vector<Outlier>& found) {
    auto regression = regression_on(design_.values);
    for (const Outlier& outlier : found) regression.add(outlier.index, outlier.type);
    drop_insignificant(regression, options_);
    adjust_by(regression);
    return estimates_of(regression, fit_.model, false, options_.least_sigma);
  }

  const Design& design_;
  const SearchOptions& options_;
  std::vector<double> adjusted_;
  std::vector<double> fixed_part_;
  JointFit fit_;
};

}  // namespace

JointFit chen_liu_procedure(const Design& design, const JointFit& start,
                            const SearchOptions& options) {
  return ChenLiu(design, start, options).run();
}

}  // namespace outlierd
