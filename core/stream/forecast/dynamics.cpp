#include "core/stream/forecast/dynamics.hpp"

#include <algorithm>
#include <cmath>

#include "core/arima/polynomial.hpp"
#include "core/bilinear/detection.hpp"
#include "core/numeric/distributions.hpp"
#include "core/numeric/statistics.hpp"
#include "core/outliers/identify.hpp"

namespace outlierd {
namespace {

using enum OutlierType;

// What a refit takes out of the model is a lower bar than what is worth an alert.
constexpr double kCleaningCritical = 4;
constexpr std::size_t kMostEffectsFound = 12;
constexpr std::size_t kMostEffectsKept = 32;
constexpr double kTolerance = 0.05;
constexpr std::size_t kFewestScored = 8;

JointFit simple_start(const Design& design) {
  // Changes of white noise are 1.4 times its size, so a random walk must win clearly.
  constexpr double kSteadierShare = 0.8;
  const auto changes = differenced(design.values, 1);
  const bool wanders = mad_scale(changes) < kSteadierShare * mad_scale(design.values);
  if (!wanders) return {ArimaModel{}, true};
  const bool trends = std::abs(median_of(changes)) > mad_scale(changes);
  return {ArimaModel::of_order({.d = 1}), trends};
}

// Maximum likelihood often puts an MA root exactly on the unit circle. A filter with such a root
// never forgets, and if the truth lies a little inside, its errors grow without bound.
JointFit clear_of_unit_roots(const Design& design, JointFit fit, double least_sigma) {
  constexpr double kLargestPartial = 0.96;
  bool is_moved = false;
  for (auto* polynomial : {&fit.model.ma, &fit.model.sma}) {
    std::vector<double> partials = *polynomial;
    for (double& x : partials) x = -x;
    coefficients_to_partials(partials);
    if (std::ranges::all_of(partials, [](double x) { return std::abs(x) <= kLargestPartial; }))
      continue;
    for (double& x : partials) x = std::clamp(x, -kLargestPartial, kLargestPartial);
    partials_to_coefficients(partials);
    std::ranges::transform(partials, polynomial->begin(), std::negate());
    is_moved = true;
  }
  if (!is_moved || !fit.converged) return fit;
  auto regression = regression_of(design, fit);
  fit = estimates_of(regression, fit.model, fit.with_constant, least_sigma);
  fit.converged = true;
  return fit;
}

}  // namespace

std::size_t Stretch::index_of(std::int64_t slot) const {
  return static_cast<std::size_t>(
      std::clamp<std::int64_t>(slot - first_slot, 0, std::ssize(values)));
}

void Dynamics::advance() {
  constexpr double kNegligible = 1e-100;
  level_ += slope_;
  transient_ = std::abs(transient_) > kNegligible ? kDefaultDelta * transient_ : 0;
}

void Dynamics::observe(double remainder) {
  predictor_.observe(remainder - level_ - transient_);
  advance();
}

void Dynamics::skip(std::int64_t slots) {
  // After a longer gap nothing of the state is worth its cost, so the filter starts afresh.
  constexpr std::int64_t kLongestBridgedGap = 1000;
  if (slots > kLongestBridgedGap) {
    predictor_ = product_weight_ ? Predictor(model_, *product_weight_) : Predictor(model_);
    transient_ = 0;
    return;
  }
  for (; slots > 0; --slots) {
    predictor_.skip();
    advance();
  }
}

void Dynamics::set_aside(std::int64_t slot, double error) {
  if (effects_.size() >= kMostEffectsKept) effects_.erase(effects_.begin());
  effects_.push_back({slot, kAdditive, error, sigma_});
  skip(1);
}

void Dynamics::drop_effects(std::int64_t first_slot, std::int64_t end_slot) {
  std::erase_if(effects_, [&](const Effect& effect) {
    return effect.slot >= first_slot && effect.slot < end_slot;
  });
}

std::vector<Outlier> Dynamics::outliers_in(const Stretch& stretch) const {
  std::vector<Outlier> outliers;
  for (const Effect& effect : effects_) {
    if (effect.slot < stretch.first_slot || effect.slot >= stretch.end_slot()) continue;
    // A shift at the very start is part of the level.
    if (effect.slot == stretch.first_slot && effect.type == kLevelShift) continue;
    outliers.push_back({stretch.index_of(effect.slot), effect.type, effect.size, effect.std_error});
  }
  return outliers;
}

JointFit Dynamics::joint_fit(const Stretch& stretch) const {
  return {model_, with_constant_, outliers_in(stretch)};
}

BilinearFit Dynamics::bilinear_fit(const Stretch& stretch) const {
  BilinearFit fit{{constant_, model_.ar[0], model_.ma[0], product_weight_.value_or(0)},
                  outliers_in(stretch)};
  for (const Effect& effect : effects_) {
    if (effect.slot <= stretch.first_slot && effect.type == kLevelShift)
      fit.model.mean += effect.size;
  }
  return fit;
}

Dynamics::Run Dynamics::run_filter(const Stretch& stretch, Residuals* residuals) const {
  Run run{product_weight_ ? Predictor(model_, *product_weight_) : Predictor(model_),
          constant_ + slope_ * static_cast<double>(stretch.first_slot - constant_slot_)};
  auto next = effects_.begin();
  for (; next != effects_.end() && next->slot < stretch.first_slot; ++next) {
    if (next->type == kLevelShift) run.level += next->size;
  }
  for (std::size_t t = 0; t < stretch.values.size(); ++t) {
    double pulse = 0;
    double shock = 0;
    double begun = 0;
    for (; next != effects_.end() && next->slot <= stretch.slot_at(t); ++next) {
      begun += next->size;
      if (next->type == kAdditive) pulse += next->size;
      if (next->type == kInnovational) shock += next->size;
      if (next->type == kLevelShift) run.level += next->size;
      if (next->type == kTemporary) run.transient += next->size;
    }
    const double value = stretch.values[t] - run.level - run.transient - pulse;
    if (residuals != nullptr) {
      const double variance = run.predictor.variance();
      const double spread = std::isfinite(variance) ? std::sqrt(variance) : kMissing;
      const double error = value - run.predictor.forecast() - shock;
      residuals->as_met.push_back((error + begun) / spread);
      residuals->spread.push_back(spread);
    }
    std::isnan(value) ? run.predictor.skip() : run.predictor.observe(value);
    run.level += slope_;
    run.transient *= kDefaultDelta;
  }
  return run;
}

Dynamics::Residuals Dynamics::residuals(const Stretch& stretch) const {
  Residuals all;
  for (auto* part : {&all.as_met, &all.spread}) part->reserve(stretch.values.size());
  run_filter(stretch, &all);
  return all;
}

void Dynamics::adopt(const Stretch& stretch, const std::vector<Outlier>& outliers,
                     double constant) {
  effects_.clear();
  for (const Outlier& outlier : outliers) {
    effects_.push_back(
        {stretch.slot_at(outlier.index), outlier.type, outlier.effect, outlier.std_error});
  }
  std::ranges::stable_sort(effects_, {}, &Effect::slot);
  effects_.shrink_to_fit();
  // The column of a drift starts at 1, so either kind of constant is the level at the first slot.
  constant_ = constant;
  constant_slot_ = stretch.first_slot;
  slope_ = has_drift() ? constant : 0;
  Run run = run_filter(stretch, nullptr);
  predictor_ = std::move(run.predictor);
  level_ = run.level;
  transient_ = run.transient;
}

JointFit Dynamics::estimate(const Stretch& stretch, const RefitPlan& plan) const {
  using Work = RefitPlan::Work;
  const Design design{stretch.values};
  const auto count = static_cast<double>(count_present(stretch.values));
  const SearchOptions options{.critical = student_from_gaussian(kCleaningCritical, count),
                              .least_sigma = plan.least_sigma,
                              .most_outliers = kMostEffectsFound,
                              .tolerance = plan.selection.hasty ? kHastyTolerance : kTolerance,
                              .screened = true,
                              .hasty = plan.selection.hasty};
  JointFit start = joint_fit(stretch);
  if (plan.work == Work::kIdentify)
    return identify(design, plan.selection, options, start.outliers);
  if (plan.work == Work::kNoiseOnly) {
    auto regression = regression_of(design, start);
    start = estimates_of(regression, model_, with_constant_, plan.least_sigma);
    start.converged = true;
    return start;
  }
  if (plan.work == Work::kSimpleModel || (plan.order && *plan.order != model_.order)) {
    start =
        plan.work == Work::kSimpleModel ? simple_start(design) : first_guess(design, *plan.order);
    start.outliers = outliers_in(stretch);
  }
  return search_outliers(design, start, options);
}

RefitOutcome Dynamics::refit_bilinear(const Stretch& stretch, const RefitPlan& plan) {
  constexpr double kParameters = 4;
  const SearchOptions options{.types = TypeSet::all(),
                              .critical = kCleaningCritical,
                              .least_sigma = plan.least_sigma,
                              .most_outliers = kMostEffectsFound};
  const BilinearFit start =
      product_weight_ ? bilinear_fit(stretch) : BilinearFit{{}, outliers_in(stretch)};
  BilinearFit fit = search_bilinear({stretch.values}, start, options);
  if (!std::isfinite(fit.sum_of_squares)) return RefitOutcome::kNotFinite;
  if (!fit.converged) return RefitOutcome::kNoConvergence;
  model_ = {{.p = 1, .q = 1}, {fit.model.a}, {fit.model.c}, {}, {}};
  product_weight_ = fit.model.b;
  with_constant_ = true;
  degrees_of_freedom_ =
      std::max(static_cast<double>(fit.scored_count - fit.outliers.size()) - kParameters, 1.0);
  sigma_ = std::max(std::sqrt(fit.sum_of_squares / degrees_of_freedom_), plan.least_sigma);
  for (Outlier& outlier : fit.outliers) outlier.std_error = sigma_;
  adopt(stretch, fit.outliers, fit.model.mean);
  return RefitOutcome::kDone;
}

RefitOutcome Dynamics::refit(const Stretch& stretch, const RefitPlan& plan) {
  const Order least =
      plan.order.value_or(plan.work == RefitPlan::Work::kSimpleModel ? Order{} : model_.order);
  if (count_present(stretch.values) < kFewestScored + least.differenced_away()) {
    return RefitOutcome::kTooFewPoints;
  }
  if (plan.work == RefitPlan::Work::kBilinear) return refit_bilinear(stretch, plan);
  const JointFit fit =
      clear_of_unit_roots({stretch.values}, estimate(stretch, plan), plan.least_sigma);
  const double freedom = static_cast<double>(fit.scored_count) -
                         static_cast<double>(fit.outliers.size() + fit.fixed_effects.size()) -
                         fit.model.order.coefficient_count();
  if (!std::isfinite(fit.sigma + fit.constant())) return RefitOutcome::kNotFinite;
  if (!fit.converged) return RefitOutcome::kNoConvergence;
  if (2 * freedom < kFewestScored) return RefitOutcome::kTooFewPoints;
  model_ = fit.model;
  product_weight_.reset();
  with_constant_ = fit.with_constant;
  degrees_of_freedom_ = freedom;
  // Estimated coefficients cost a forecast as much again as they cost the fit in degrees of
  // freedom.
  const double inflation =
      (static_cast<double>(fit.scored_count) + fit.model.order.coefficient_count()) / freedom;
  sigma_ = std::max(fit.sigma * std::sqrt(inflation), plan.least_sigma);
  adopt(stretch, fit.outliers, fit.constant());
  return RefitOutcome::kDone;
}

void Dynamics::refilter(const Stretch& stretch) {
  if (product_weight_) {
    const BilinearFit fit = bilinear_fit(stretch);
    return adopt(stretch, fit.outliers, fit.model.mean);
  }
  auto regression = regression_of({stretch.values}, joint_fit(stretch));
  // Without points the old level is the best that is known.
  if (regression.degrees_of_freedom() < 1) return adopt(stretch, {}, has_mean() ? level_ : slope_);
  const JointFit fit = estimates_of(regression, model_, with_constant_, sigma_);
  adopt(stretch, fit.outliers, fit.constant());
}

double Dynamics::advantage_over_wandering(const Stretch& stretch, std::int64_t slot) const {
  const Design design{stretch.values};
  const auto criterion = [&](const JointFit& start) {
    const JointFit fit = fit_jointly(design, start, kTolerance);
    return conditional_bic(fit.adjusted, fit.model, false,
                           first_common_point(stretch.values, model_.order.period)) +
           square(kCleaningCritical) * static_cast<double>(fit.outliers.size());
  };
  JointFit wandering = first_guess(design, with_season_of({.d = 1, .q = 1}, model_.order));
  wandering.outliers = outliers_in(stretch);
  // Other shifts are as likely to be wandering as this one.
  std::erase_if(wandering.outliers, [&](const Outlier& outlier) {
    return outlier.type == kLevelShift || stretch.slot_at(outlier.index) == slot;
  });
  return criterion(wandering) - criterion(joint_fit(stretch)) + square(kCleaningCritical);
}

bool Dynamics::is_consistent() const {
  const Order& order = model_.order;
  return order.problem().empty() && std::ssize(model_.ar) == order.p &&
         std::ssize(model_.ma) == order.q && std::ssize(model_.sar) == order.seasonal_p &&
         std::ssize(model_.sma) == order.seasonal_q && is_plausible_time(constant_slot_) &&
         (!product_weight_ || order == Order{.p = 1, .q = 1}) && sigma_ > 0 &&
         degrees_of_freedom_ >= 1;
}

}  // namespace outlierd
