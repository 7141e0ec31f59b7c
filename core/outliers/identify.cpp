#include "core/outliers/identify.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr double kRoughTolerance = 0.05;

std::vector<double> without_outliers(const JointFit& fit) {
  std::vector<double> cleaned = fit.adjusted;
  if (!fit.with_constant) return cleaned;
  const auto column = constant_column(fit.model.order, cleaned.size());
  for (std::size_t t = 0; t < cleaned.size(); ++t) cleaned[t] += fit.constant() * column[t];
  return cleaned;
}

JointFit rough_search(const Design& design, const JointFit& start, SearchOptions options) {
  options.tolerance = std::max(options.tolerance, kRoughTolerance);
  return search_outliers(design, start, options);
}

// Most live series hold no outlier, and then there is nothing to allow for.
std::optional<JointFit> identify_if_clean(const Design& design, const SelectionOptions& selection,
                                          const SearchOptions& search) {
  // A plain leap settles it without a search.
  const auto changes = differenced(design.values, 1);
  const double limit = search.critical * std::sqrt(variance_of(changes));
  if (std::ranges::any_of(changes, [&](double change) { return std::abs(change) > limit; }))
    return std::nullopt;
  const auto models = select_orders(design.values, selection);
  if (models.empty()) return std::nullopt;
  JointFit fit = search_outliers(design, {models[0].model, models[0].with_constant}, search);
  const bool is_clean = fit.converged && fit.outliers.empty() && fit.sigma > search.least_sigma;
  return is_clean ? std::optional(std::move(fit)) : std::nullopt;
}

}  // namespace

JointFit identify(const Design& design, const SelectionOptions& selection,
                  const SearchOptions& search, const std::vector<Outlier>& known) {
  // A rival this far behind, in BIC, would need outliers of its own that are not there.
  constexpr double kCloseBehind = 10;
  constexpr std::size_t kMostRivals = 2;
  if (selection.screened && known.empty()) {
    if (auto plain = identify_if_clean(design, selection, search)) return *plain;
  }
  JointFit start = first_guess(design, all_purpose_order(selection));
  start.outliers = known;
  JointFit cleaned = rough_search(design, start, search);
  const bool noiseless = cleaned.sigma <= search.least_sigma;
  const auto models = noiseless ? std::vector<SelectedModel>{}
                                : select_orders(without_outliers(cleaned), selection);
  if (models.empty()) {
    const JointFit level{ArimaModel{}, true, cleaned.outliers};
    JointFit plain = search_outliers(design, level, search);
    const bool suffices = plain.sigma <= std::max(cleaned.sigma, search.least_sigma) &&
                          plain.outliers.size() <= cleaned.outliers.size();
    return suffices ? plain : cleaned;
  }

  if (selection.hasty && cleaned.converged && models[0].model.order == cleaned.model.order &&
      models[0].with_constant == cleaned.with_constant)
    return cleaned;

  const std::size_t first_scored = first_common_point(design.values, selection.period);
  JointFit best = cleaned;
  double best_criterion = std::numeric_limits<double>::infinity();
  for (std::size_t i = 0; i < std::min(models.size(), kMostRivals); ++i) {
    if (models[i].criterion > models[0].criterion + kCloseBehind) break;
    if (selection.hasty && std::isfinite(best_criterion)) break;
    const JointFit rival =
        rough_search(design, {models[i].model, models[i].with_constant, cleaned.outliers}, search);
    const double criterion =
        conditional_bic(rival.adjusted, rival.model, rival.with_constant, first_scored) +
        models[i].handicap + square(search.critical) * static_cast<double>(rival.outliers.size());
    if (!rival.converged || criterion >= best_criterion) continue;
    best = rival;
    best_criterion = criterion;
  }
  return search.tolerance < kRoughTolerance ? search_outliers(design, best, search) : best;
}

double evidence_for_logs(std::span<const double> values, const Order& order) {
  // Over a narrower range the logarithm is all but a straight line.
  constexpr double kNarrowestRange = 1.25;
  constexpr double kNever = -std::numeric_limits<double>::infinity();
  const auto [least, most] = std::ranges::minmax(present_values(values));
  if (!(least > 0) || most < kNarrowestRange * least) return kNever;
  std::vector<double> scaled(values.begin(), values.end());
  for (double& x : scaled) x /= most;
  values = scaled;
  std::vector<double> logs(values.size());
  std::ranges::transform(values, logs.begin(), [](double x) { return std::log(x); });
  const auto penalised = [&](std::span<const double> series) {
    const SearchOptions options{.critical = critical_for_length(series.size()),
                                .least_sigma = least_sigma_of(series),
                                .most_outliers = 12};
    const JointFit fit = rough_search({series}, first_guess({series}, order), options);
    // The likelihood of a series without noise says nothing about its scale.
    if (fit.sigma <= options.least_sigma) return kMissing;
    return 2 * fit.log_likelihood -
           square(options.critical) * static_cast<double>(fit.outliers.size());
  };
  const double scored = static_cast<double>(count_present(values)) - order.differenced_away();
  const double log_jacobian = -scored * mean_of(logs);
  const double evidence = penalised(logs) + 2 * log_jacobian - penalised(values);
  return std::isnan(evidence) ? kNever : evidence;
}

}  // namespace outlierd
