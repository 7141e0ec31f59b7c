#include "core/outliers/search.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/numeric/distributions.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

using enum OutlierType;

constexpr int kMostRounds = 12;
constexpr std::size_t kPointsForEachOutlier = 5;
// How far an outlier is tried on either side.
constexpr std::size_t kMoveReach = 3;
// The MAD takes over only where it is clearly the smaller scale, which is where outliers mask
// each other; elsewhere its noise would add spurious ones.
constexpr double kMadAllowance = 1.2;
// A candidate with this share of the critical value may pass once the coefficients have moved.
constexpr double kLeadingShare = 0.8;
constexpr double kLeadingShiftShare = 0.7;

double noise_variance(double sum_of_squares, double degrees_of_freedom,
                      const SearchOptions& options) {
  return std::max({sum_of_squares / std::max(degrees_of_freedom, 1.0), square(options.least_sigma),
                   std::numeric_limits<double>::min()});
}

double squared_statistic(OutlierRegression& regression, const Candidate& candidate,
                         const SearchOptions& options) {
  return candidate.reduction() / noise_variance(regression.sum_of_squares() - candidate.reduction(),
                                                regression.degrees_of_freedom() - 1, options);
}

std::size_t outlier_limit(const OutlierRegression& regression, const SearchOptions& options) {
  return std::min(options.most_outliers,
                  regression.whitener().scored_count() / kPointsForEachOutlier);
}

// Much cheaper than a median. A Gaussian's mean magnitude is 0.80 of its deviation.
bool has_heavy_tails(std::span<const double> residuals) {
  constexpr double kHeavyRatio = 0.75;
  double magnitudes = 0;
  double squares = 0;
  for (const double residual : residuals) {
    if (std::isnan(residual)) continue;
    magnitudes += std::abs(residual);
    squares += square(residual);
  }
  return square(magnitudes) <
         square(kHeavyRatio) * squares * static_cast<double>(count_present(residuals));
}

bool passes_robustly(OutlierRegression& regression, const Candidate& candidate,
                     const SearchOptions& options) {
  if (options.scale == Scale::kOmitOne) return false;
  const auto residuals = regression.residuals();
  if (!options.scale && !has_heavy_tails(residuals)) return false;
  const double scale = options.scale ? robust_scale(*options.scale, residuals)
                                     : kMadAllowance * mad_scale(residuals);
  const double sigma = std::max(scale, options.least_sigma);
  return scale > 0 && candidate.reduction() > square(options.critical * sigma);
}

void add_significant(OutlierRegression& regression, const SearchOptions& options, bool robustly) {
  while (regression.outlier_count() < outlier_limit(regression, options)) {
    const auto best = regression.strongest(options.types);
    if (!best) return;
    const bool passes = squared_statistic(regression, *best, options) > square(options.critical) ||
                        (robustly && passes_robustly(regression, *best, options));
    if (!passes || !regression.add(best->index, best->type)) return;
  }
}

void move_and_retype(OutlierRegression& regression) {
  constexpr double kClearlyBetter = 1 + 1e-6;
  std::size_t which = 0;
  for (std::size_t left = regression.outlier_count(); left > 0; --left) {
    const Outlier held = regression.outlier(which);
    const IndexRange near{held.index - std::min(held.index, kMoveReach),
                          held.index + kMoveReach + 1};
    std::optional<Candidate> best;
    double to_beat = square(held.statistic()) * kClearlyBetter;
    for (const Candidate& other : regression.replacements(which, near)) {
      if (other.reduction() <= to_beat) continue;
      best = other;
      to_beat = other.reduction() * kClearlyBetter;
    }
    if (!best) {
      ++which;
      continue;
    }
    regression.remove(which);
    if (!regression.add(best->index, best->type)) regression.add(held.index, held.type);
  }
}

// Two outliers that straddle one true event hold each other in place, so neither can move there
// alone.
void merge_neighbours(OutlierRegression& regression, const SearchOptions& options) {
  auto outliers = regression.outliers();
  std::ranges::sort(outliers, {}, &Outlier::index);
  for (std::size_t i = 1; i < outliers.size(); ++i) {
    const std::array pair{outliers[i - 1], outliers[i]};
    if (pair[1].index - pair[0].index > 2 * kMoveReach) continue;
    const double squares = regression.sum_of_squares();
    const double allowed = square(options.critical) *
                           noise_variance(squares, regression.degrees_of_freedom(), options);
    for (const Outlier& each : pair) {
      const auto held = regression.outliers();
      const auto which = std::ranges::find(held, each.index, &Outlier::index);
      if (which != held.end()) regression.remove(which - held.begin());
    }
    const auto one = regression.strongest(
        options.types,
        {pair[0].index - std::min<std::size_t>(pair[0].index, 1), pair[1].index + 3});
    if (one && regression.sum_of_squares() - one->reduction() < squares + allowed) {
      regression.add(one->index, one->type);
      ++i;
    } else {
      for (const Outlier& each : pair) regression.add(each.index, each.type);
    }
  }
}

bool same_shapes(const std::vector<Outlier>& left, const std::vector<Outlier>& right) {
  return std::ranges::equal(left, right, [](const Outlier& a, const Outlier& b) {
    return a.index == b.index && a.type == b.type;
  });
}

// Where the series' mean changes most if its points are taken to be independent. A shift drives
// the coefficients towards a unit root, under which the scan no longer sees it.
std::optional<Outlier> plainest_shift(std::span<const double> values, double critical) {
  const double mean = mean_of(values);
  const auto count = static_cast<double>(count_present(values));
  double to_beat = square(critical) * variance_of(values);
  std::optional<Outlier> best;
  double before = 0;
  double sum = 0;
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (std::isnan(values[t])) continue;
    const double reduction = before > 0 ? square(sum) * count / (before * (count - before)) : 0;
    if (reduction > to_beat) {
      to_beat = reduction;
      best = Outlier{t, kLevelShift};
    }
    sum += values[t] - mean;
    ++before;
  }
  return best;
}

std::vector<Outlier> leading_candidates(OutlierRegression& regression, const JointFit& fit,
                                        const SearchOptions& options) {
  std::vector<Outlier> leading;
  const auto offer = [&](const Outlier& outlier) {
    const auto here = [&](const Outlier& other) { return other.index == outlier.index; };
    const auto same = [&](const Outlier& other) {
      return here(other) && other.type == outlier.type;
    };
    if (std::ranges::none_of(leading, same) && std::ranges::none_of(fit.outliers, here)) {
      leading.push_back(outlier);
    }
  };
  const auto is_leading = [&](const Candidate& candidate, double share) {
    return squared_statistic(regression, candidate, options) > square(share * options.critical);
  };
  const auto offer_strongest = [&](TypeSet types, double share) {
    const auto best = regression.strongest(types);
    if (best && is_leading(*best, share)) offer({best->index, best->type});
  };
  if (!options.screened) offer_strongest(options.types, kLeadingShare);
  if (options.types.contains(kLevelShift)) {
    offer_strongest({kLevelShift}, kLeadingShiftShare);
    if (fit.model.order.differenced_away() == 0) {
      const auto shift = plainest_shift(fit.adjusted, options.critical);
      if (shift && (!options.screened || is_leading(regression.candidate(shift->index, kLevelShift),
                                                    kLeadingShiftShare)))
        offer(*shift);
    }
  }
  return leading;
}

// The likelihood ratio on the scale of a squared t statistic.
double squared_statistic_of_gain(double gain, OutlierRegression& without) {
  const auto count = static_cast<double>(without.whitener().scored_count());
  return (without.degrees_of_freedom() - 1) * std::expm1(2 * gain / count);
}

bool has_unit_ma_root(const ArimaModel& model) {
  constexpr double kNearlyZero = 0.1;
  return std::accumulate(model.ma.begin(), model.ma.end(), 1.0) < kNearlyZero;
}

// Re-estimates the coefficients with each leading candidate in the model.
std::optional<JointFit> unmask(const Design& design, OutlierRegression& regression,
                               const JointFit& fit, const SearchOptions& options) {
  constexpr double kRoughTolerance = 0.05;
  if (fit.model.order.coefficient_count() == 0 || fit.sigma <= options.least_sigma ||
      regression.outlier_count() >= outlier_limit(regression, options)) {
    return std::nullopt;
  }
  std::optional<JointFit> best;
  double to_beat = square(options.critical);
  for (const Outlier& candidate : leading_candidates(regression, fit, options)) {
    if (!regression.add(candidate.index, candidate.type)) continue;
    const double fixed_gain = regression.log_likelihood() - fit.log_likelihood;
    const ArimaFit moved = fit_arima(regression.adjusted(), fit.model, kRoughTolerance);
    JointFit trial{moved.model, fit.with_constant, regression.outliers()};
    regression.remove(regression.outlier_count() - 1);
    double gain = moved.log_likelihood - fit.log_likelihood;
    // Further rounds gain less than the first did, as a rule, so most candidates end here.
    const double hope = gain + 2 * (gain - fixed_gain);
    if (!moved.converged || squared_statistic_of_gain(hope, regression) <= to_beat) continue;
    trial = fit_jointly(design, trial, kRoughTolerance);
    gain = trial.log_likelihood - fit.log_likelihood;
    // A shift may rightly undo a differencing. Any other outlier that takes an MA root to the unit
    // circle is riding on the likelihood's known tendency to peak there.
    if (candidate.type != kLevelShift && has_unit_ma_root(trial.model) &&
        !has_unit_ma_root(fit.model))
      continue;
    if (squared_statistic_of_gain(gain, regression) <= to_beat) continue;
    to_beat = squared_statistic_of_gain(gain, regression);
    best = std::move(trial);
  }
  return best;
}

JointFit with_new_coefficients(const Design& design, JointFit fit, const SearchOptions& options) {
  const ArimaFit better = fit_arima(fit.adjusted, fit.model, options.tolerance);
  if (better.converged && better.log_likelihood - fit.log_likelihood > options.tolerance) {
    fit.model = better.model;
    auto regression = regression_of(design, fit);
    fit = estimates_of(regression, fit.model, fit.with_constant, options.least_sigma);
  }
  fit.converged = better.converged;
  return fit;
}

}  // namespace

double critical_for_length(std::size_t count) {
  // The three default types at one point are worth about two independent tests.
  constexpr double kChanceOfAny = 0.1;
  const auto n = static_cast<double>(std::max<std::size_t>(count, 4));
  return student_from_gaussian(gaussian_critical(kChanceOfAny / (2 * n)), n - 2);
}

double least_sigma_of(std::span<const double> values) {
  constexpr std::size_t kChangesThatShowAHabit = 6;
  constexpr double kHeldShare = 0.25;
  constexpr double kRoundingShare = 1e-12;
  auto changes = differenced(present_values(values), 1);
  const auto count = static_cast<double>(changes.size());
  std::erase(changes, 0.0);
  double largest = 0;
  for (const double x : values) largest = std::max(largest, std::abs(x));
  const double rounding = kRoundingShare * largest;
  const double held = 1 - static_cast<double>(changes.size()) / count;
  if (changes.size() < kChangesThatShowAHabit || held < kHeldShare) return rounding;
  for (double& change : changes) change = std::abs(change);
  return std::max(rounding, 0.5 * median_of(changes));
}

double robust_scale(Scale scale, std::span<const double> residuals) {
  constexpr double kTrimmedShare = 0.05;
  if (scale == Scale::kMad) return mad_scale(residuals);
  return trimmed_scale(residuals, scale == Scale::kTrimmed ? kTrimmedShare : 0);
}

void drop_insignificant(OutlierRegression& regression, const SearchOptions& options) {
  while (regression.outlier_count() > 0) {
    const auto outliers = regression.outliers(std::sqrt(
        noise_variance(regression.sum_of_squares(), regression.degrees_of_freedom(), options)));
    const auto weakest = std::ranges::min_element(
        outliers, {}, [](const Outlier& outlier) { return std::abs(outlier.statistic()); });
    if (std::abs(weakest->statistic()) > options.critical) return;
    regression.remove(weakest - outliers.begin());
  }
}

JointFit search_outliers(const Design& design, const JointFit& start,
                         const SearchOptions& options) {
  if (options.types.empty()) return fit_jointly(design, start, options.tolerance);
  const ArimaFit first =
      fit_arima(regression_of(design, start).adjusted(), start.model, options.tolerance);
  JointFit fit = start;
  fit.model = first.model;
  for (int round = 0;; ++round) {
    auto regression = regression_of(design, fit, options.types);
    add_significant(regression, options, round == 0);
    move_and_retype(regression);
    merge_neighbours(regression, options);
    drop_insignificant(regression, options);
    const std::vector<Outlier> before = std::move(fit.outliers);
    fit = estimates_of(regression, fit.model, fit.with_constant, options.least_sigma);
    // Nothing is left to estimate the coefficients from.
    fit.converged = fit.sigma <= options.least_sigma;
    if (fit.converged) return fit;
    if (options.hasty) {
      fit.converged = first.converged && same_shapes(before, fit.outliers);
      return fit.converged ? fit : with_new_coefficients(design, fit, options);
    }

    const ArimaFit better = fit_arima(fit.adjusted, fit.model, options.tolerance);
    fit.converged = better.converged;
    if (!better.converged || round == kMostRounds) return fit;
    if (better.log_likelihood - fit.log_likelihood > options.tolerance) {
      fit.model = better.model;
    } else if (auto unmasked = unmask(design, regression, fit, options)) {
      fit = std::move(*unmasked);
    } else if (same_shapes(before, fit.outliers)) {
      return fit;
    }
  }
}

}  // namespace outlierd
