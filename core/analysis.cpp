#include "core/analysis.hpp"

#include <algorithm>
#include <cmath>

#include "core/arima/interpolation.hpp"
#include "core/bilinear/detection.hpp"
#include "core/calendar/regressors.hpp"
#include "core/numeric/distributions.hpp"
#include "core/numeric/periods.hpp"
#include "core/numeric/statistics.hpp"
#include "core/outliers/identify.hpp"
#include "core/outliers/leave_k_out.hpp"

namespace outlierd {
namespace {

constexpr double kPlainFitTolerance = 1e-7;
constexpr double kSearchTolerance = 2e-3;
// Seasons up to this length go into the ARIMA model, longer ones into a fixed profile.
constexpr int kLongestModelledPeriod = 60;
constexpr std::size_t kLongestUnannouncedPeriod = 200;
// Logarithms are harder to read, so they must be clearly the better scale.
constexpr double kClearEvidenceForLogs = 6;
constexpr std::size_t kLongestPatch = 32;

// The series as the models see it: transformed, less its profile, centred and of unit size, so
// that neither its units nor its level cost any precision.
struct Working {
  std::vector<double> values;
  std::vector<double> baseline;
  double unit = 1;
  double least_sigma = 0;
  bool in_logs = false;

  [[nodiscard]] double restored(std::size_t t, double x) const {
    const double value = baseline[t] + unit * x;
    return in_logs ? std::exp(value) : value;
  }
};

struct Seasons {
  int modelled = 1;
  int profile = 0;
};

Seasons seasons_of(std::span<const double> values, const AnalysisOptions& options) {
  if (const auto given = options.order ? options.order : options.seasonal) {
    return {given->is_seasonal() ? given->period : 1};
  }
  if (options.family == Family::kBilinear) return {};
  const std::size_t count = count_present(values);
  Seasons seasons;
  for (const int period : options.likely_periods) {
    const auto length = static_cast<std::size_t>(period);
    if (period > kLongestModelledPeriod) {
      if (count >= 3 * length && profile_helps(values, length, seasons.profile)) {
        seasons.profile = period;
      }
    } else if (period > 1 && count >= 2 * length + 4) {
      seasons.modelled = period;
    }
  }
  if (seasons.profile > 0) return {1, seasons.profile};
  const int found = find_period(values, std::min(count / 3, kLongestUnannouncedPeriod));
  if (seasons.modelled % found == 0 || (seasons.modelled > 1 && found % seasons.modelled == 0)) {
    return seasons;
  }
  return found > kLongestModelledPeriod ? Seasons{1, found} : Seasons{found};
}

Working prepare(std::span<const double> values, bool in_logs, int profile_period) {
  Working working{{values.begin(), values.end()}, {}, 1, 0, in_logs};
  if (in_logs) {
    for (double& x : working.values) x = std::log(x);
  }
  working.least_sigma = least_sigma_of(working.values);
  working.baseline = median_profile(working.values, std::max(profile_period, 1));
  double largest = 0;
  for (std::size_t t = 0; t < values.size(); ++t) {
    // Halved first, because the difference of two finite values can overflow.
    working.values[t] = working.values[t] / 2 - working.baseline[t] / 2;
    largest = std::max(largest, std::abs(working.values[t]));
  }
  working.unit = largest > 0 ? std::ldexp(1.0, std::ilogb(largest)) : 1;
  for (double& x : working.values) x = 2 * (x / working.unit);
  constexpr double kRounding = 1e-12;
  working.least_sigma = std::max(working.least_sigma / working.unit, kRounding);
  return working;
}

bool wants_logs(std::span<const double> values, const AnalysisOptions& options, int period) {
  if (options.transform != TransformChoice::kAuto)
    return options.transform == TransformChoice::kLog;
  if (options.family == Family::kBilinear) return false;
  const Order order = options.order.value_or(all_purpose_order({period, false, options.seasonal}));
  return evidence_for_logs(values, order) > kClearEvidenceForLogs;
}

LjungBox ljung_box_of(std::span<const double> residuals, int period, int coefficients) {
  const std::size_t count = count_present(residuals);
  const std::size_t lags = std::min<std::size_t>(std::max(24, 2 * period), count / 3);
  LjungBox test{autocorrelations(residuals, lags)};
  test.autocorrelations.erase(test.autocorrelations.begin());
  const auto n = static_cast<double>(count);
  for (std::size_t k = 1; k <= lags; ++k) {
    test.statistic +=
        n * (n + 2) * square(test.autocorrelations[k - 1]) / (n - static_cast<double>(k));
  }
  test.degrees_of_freedom = std::max(static_cast<int>(lags) - coefficients, 1);
  test.p_value = chi_squared_tail(test.statistic, test.degrees_of_freedom);
  return test;
}

// `errors` and `spreads` are of the one-step forecasts, NaN where there is none.
void draw_band(const Working& working, std::vector<double> errors, std::span<const double> spreads,
               Analysis& analysis) {
  // No forecast could have known of an outlier before its first point.
  for (const Outlier& outlier : analysis.outliers) errors[outlier.index] += outlier.effect;
  const double reach = analysis.critical * std::max(analysis.sigma, working.least_sigma);
  for (std::size_t t = 0; t < errors.size(); ++t) {
    const double expected = working.values[t] - errors[t];
    analysis.expected.push_back(working.restored(t, expected));
    analysis.lower.push_back(working.restored(t, expected - reach * spreads[t]));
    analysis.upper.push_back(working.restored(t, expected + reach * spreads[t]));
  }
}

JointFit fit_with_outliers(const Design& design, const AnalysisOptions& options,
                           const SearchOptions& search, int period) {
  const bool chen_liu = options.procedure == Procedure::kChenLiu && !search.types.empty();
  if (options.order) {
    const JointFit start = first_guess(design, *options.order);
    return (chen_liu ? chen_liu_procedure : search_outliers)(design, start, search);
  }
  const JointFit identified = identify(design, {period, false, options.seasonal}, search);
  return chen_liu ? chen_liu_procedure(design, identified, search) : identified;
}

std::vector<CalendarEffect> calendar_effects_of(const Working& working,
                                                const AnalysisOptions& options,
                                                const SearchOptions& search, int period) {
  const bool takes_all = options.calendar_effects == CalendarChoice::kOn;
  if (options.calendar_effects == CalendarChoice::kOff || (options.order && !takes_all)) return {};
  const Order order = options.order.value_or(all_purpose_order({period, false, options.seasonal}));
  return choose_calendar_effects({working.values, options.regressors, options.delta},
                                 {options.spans, order, search, takes_all});
}

// The given regressors come last but for the calendar's.
void read_regressors(const Design& design, const JointFit& fit, Analysis& analysis) {
  if (design.regressors.empty()) return;
  const auto errors = regression_of(design, fit).fixed_errors(fit.sigma);
  std::size_t at = errors.size() - design.regressors.size();
  for (; at + analysis.calendar_effects.size() < errors.size(); ++at) {
    analysis.regressor_effects.push_back(fit.fixed_effects[at]);
    analysis.regressor_errors.push_back(errors[at]);
  }
  for (CalendarEffect& effect : analysis.calendar_effects) {
    effect = {effect.regressor, fit.fixed_effects[at], errors[at]};
    ++at;
  }
}

void analyze_arima(const Working& working, const AnalysisOptions& options,
                   const SearchOptions& search, int period, Analysis& analysis) {
  analysis.calendar_effects = calendar_effects_of(working, options, search, period);
  auto regressors = options.regressors;
  for (const CalendarEffect& effect : analysis.calendar_effects)
    regressors.push_back(column_of(effect.regressor, options.spans));
  const Design design{working.values, regressors, options.delta};
  const JointFit fit = fit_with_outliers(design, options, search, period);
  const std::size_t n = working.values.size();
  analysis.model = fit.model;
  analysis.standard_errors = standard_errors(fit_arima(fit.adjusted, fit.model, kSearchTolerance));
  analysis.converged = fit.converged || fit.sigma <= working.least_sigma;
  analysis.sigma = fit.sigma;
  analysis.log_likelihood = fit.log_likelihood;
  analysis.outliers = fit.outliers;
  if (fit.with_constant) {
    (fit.model.order.differenced_away() == 0 ? analysis.mean : analysis.drift) = fit.constant();
  }
  read_regressors(design, fit, analysis);
  for (const Outlier& outlier : fit.outliers) {
    constexpr std::size_t kFurthestLook = 2000;
    const std::size_t count = std::min(n - outlier.index, kFurthestLook);
    analysis.footprints.push_back(
        footprint_of(residual_weights(fit.model, outlier.type, options.delta, count),
                     outlier.effect, std::max(fit.sigma, working.least_sigma)));
  }

  const Whitener whitener(fit.model, fit.adjusted);
  auto errors = whitener.prediction_errors(fit.adjusted);
  std::vector<double> spreads(n);
  std::vector<double> unexplained = working.values;  // by the regressors
  const auto noise = interpolate(fit.adjusted, fit.model);
  const auto constant = constant_column(fit.model.order, n);
  for (std::size_t t = 0; t < n; ++t) {
    if (whitener.precision(t) == 0) errors[t] = kMissing;
    spreads[t] = 1 / std::sqrt(whitener.precision(t));
    analysis.residuals.push_back(errors[t] / spreads[t]);
    double known = 0;
    for (std::size_t i = 0; i < regressors.size(); ++i)
      known += fit.fixed_effects[i + (fit.with_constant ? 1 : 0)] * regressors[i][t];
    unexplained[t] -= known;
    analysis.adjusted.push_back(
        working.restored(t, noise[t] + fit.constant() * constant[t] + known));
  }
  draw_band(working, std::move(errors), spreads, analysis);
  if (options.leave_out > 0) {
    analysis.influence = leave_k_out(
        unexplained, fit, {options.leave_out, period, !options.order, working.least_sigma});
  }
}

void analyze_bilinear(const Working& working, const AnalysisOptions& options,
                      const SearchOptions& search, Analysis& analysis) {
  const Design design{working.values, {}, options.delta};
  const BilinearFit fit = search_bilinear(design, {}, search);
  const BilinearPath path = path_of(design, fit);
  analysis.bilinear = fit.model;
  analysis.model = {{.p = 1, .q = 1}, {fit.model.a}, {fit.model.c}, {}, {}};
  analysis.standard_errors.assign(2, kMissing);
  analysis.mean = fit.model.mean;
  analysis.converged = fit.converged;
  analysis.sigma = fit.sigma();
  analysis.log_likelihood = concentrated_log_likelihood(fit.sum_of_squares, 0, fit.scored_count);
  analysis.residuals = path.residuals;
  analysis.outliers = fit.outliers;
  std::array<Bootstrap, kOutlierTypes.size()> bootstraps;
  for (Outlier& outlier : analysis.outliers) {
    Bootstrap& bootstrap = bootstraps[position(outlier.type)];
    if (bootstrap.mean.empty()) bootstrap = bootstrap_effects(design, fit, outlier.type);
    outlier.effect -= bootstrap.mean[outlier.index];
    outlier.std_error = std::max(bootstrap.deviation[outlier.index], working.least_sigma);
    analysis.footprints.push_back(
        footprint_of(bilinear_weights(fit.model, path, outlier, options.delta), outlier.effect,
                     std::max(analysis.sigma, working.least_sigma)));
  }
  // An IO's aftermath is nonlinear, so the series is built again from the residuals without it.
  double x = 0;
  double error = 0;
  for (std::size_t t = 0; t < path.x.size(); ++t) {
    const bool first = std::isnan(path.residuals[t]) && !std::isnan(working.values[t]);
    const double next_error = std::isnan(path.residuals[t]) ? 0 : path.residuals[t];
    x = first ? path.x[t] : fit.model.forecast(x, error) + next_error;
    error = next_error;
    analysis.adjusted.push_back(working.restored(t, fit.model.mean + x));
  }
  draw_band(working, path.residuals, std::vector(path.x.size(), 1.0), analysis);
}

void restore_units(const Working& working, Analysis& analysis) {
  const double unit = working.unit;
  analysis.sigma *= unit;
  analysis.log_likelihood -=
      static_cast<double>(count_present(analysis.residuals)) * std::log(unit);
  if (analysis.mean) *analysis.mean = mean_of(working.baseline) + unit * *analysis.mean;
  if (analysis.drift) *analysis.drift *= unit;
  if (analysis.bilinear) {
    analysis.bilinear->mean = analysis.mean.value_or(0);
    analysis.bilinear->b /= unit;
  }
  for (double& effect : analysis.regressor_effects) effect *= unit;
  for (double& error : analysis.regressor_errors) error *= unit;
  for (CalendarEffect& each : analysis.calendar_effects)
    each = {each.regressor, each.effect * unit, each.std_error * unit};
  for (double& residual : analysis.residuals) residual *= unit;
  for (Outlier& outlier : analysis.outliers) {
    outlier.effect *= unit;
    outlier.std_error *= unit;
  }
  if (!analysis.influence) return;
  for (Segment& segment : analysis.influence->segments) segment.sigma *= unit;
}

std::string problem_with(std::span<const double> values, const AnalysisOptions& options) {
  const std::size_t count = count_present(values);
  if (count < kFewestValues) {
    return "it has " + std::to_string(count) + " values, and an analysis needs " +
           std::to_string(kFewestValues);
  }
  for (std::size_t t = 0; t < values.size(); ++t) {
    const auto place = [&] { return "value " + std::to_string(t + 1); };
    if (std::isinf(values[t])) return place() + " is infinite";
    if (options.transform == TransformChoice::kLog && values[t] <= 0) {
      return place() + " is not positive, which the log transform needs";
    }
  }
  for (const auto& regressor : options.regressors) {
    if (regressor.size() != values.size() || count_present(regressor) != values.size()) {
      return "a regressor needs a value at every point of the series";
    }
  }
  if (!options.spans.empty() && options.spans.size() != values.size())
    return "the spans of days must be as many as the values";
  const auto given = options.order ? options.order : options.seasonal;
  if (given && static_cast<int>(count) < given->differenced_away() + 3) {
    return "it has " + std::to_string(count) + " values, too few for the differencing of " +
           given->name();
  }
  return options.problem();
}

}  // namespace

std::string AnalysisOptions::problem() const {
  for (const auto& given : {order, seasonal}) {
    if (given && !given->problem().empty()) return given->name() + ": " + given->problem();
  }
  if (critical && !(*critical >= 1 && *critical <= 1e6)) return "the critical value is at least 1";
  if (!(delta > 0 && delta < 1)) return "delta is between 0 and 1";
  if (leave_out > kLongestPatch) return "at most 32 points are left out at a time";
  if (family == Family::kBilinear && (order || seasonal || leave_out > 0 ||
                                      procedure == Procedure::kChenLiu || !regressors.empty())) {
    return "orders, regressors, leave-k-out and Chen and Liu's procedure need the ARIMA family";
  }
  return {};
}

Analysis analyze(std::span<const double> values, const AnalysisOptions& options) {
  Analysis analysis;
  analysis.error = problem_with(values, options);
  if (!analysis.usable()) return analysis;
  const Seasons seasons = seasons_of(prepare(values, false, 0).values, options);
  analysis.in_logs = wants_logs(values, options, seasons.modelled);
  analysis.profile_period = seasons.profile;
  const Working working = prepare(values, analysis.in_logs, seasons.profile);
  analysis.critical = options.critical.value_or(critical_for_length(count_present(values)));
  const SearchOptions search{
      .types = options.types,
      .critical = analysis.critical,
      .scale = options.scale,
      .least_sigma = working.least_sigma,
      .tolerance = options.types.empty() ? kPlainFitTolerance : kSearchTolerance};
  if (options.family == Family::kBilinear) {
    analyze_bilinear(working, options, search, analysis);
  } else {
    analyze_arima(working, options, search, seasons.modelled, analysis);
  }
  analysis.ljung_box = ljung_box_of(analysis.residuals, analysis.model.order.period,
                                    analysis.model.order.coefficient_count());
  restore_units(working, analysis);
  return analysis;
}

}  // namespace outlierd
