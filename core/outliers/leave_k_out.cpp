#include "core/outliers/leave_k_out.hpp"

#include <algorithm>
#include <cmath>

#include "core/arima/order_selection.hpp"
#include "core/numeric/distributions.hpp"
#include "core/numeric/statistics.hpp"
#include "core/outliers/deletion.hpp"
#include "core/outliers/variance_change.hpp"

namespace outlierd {
namespace {

constexpr double kTolerance = 1e-6;
constexpr double kRoundTolerance = 1e-3;
// The paper's guideline: a deletion is influential if DV's p-value is below one half.
constexpr double kInfluentialP = 0.5;
// The patch-length rule asks that DV "significantly increase" with each further point. Here that
// is the 1% point of chi-squared, in the likelihood ratio.
constexpr double kGainForEachPoint = 6.63;
constexpr std::size_t kMostPatches = 50;
constexpr std::size_t kPointsForEachDeleted = 5;
constexpr int kMostOrderChanges = 2;
constexpr std::size_t kShortestSegment = 16;

struct Deletion {
  std::vector<double> rest;
  JointFit fit;
  std::vector<Patch> patches;
};

std::optional<Patch> most_influential(const Deletion& state, std::size_t longest) {
  auto regression = regression_of({state.rest}, state.fit);
  const DeletionPrices prices(regression, state.fit.model.order, state.fit.with_constant, longest);
  const double squares = regression.sum_of_squares();
  const auto count = static_cast<double>(state.fit.scored_count);
  std::optional<Patch> best;
  double best_gain = 0;
  for (std::size_t length = 1; length <= longest; ++length) {
    std::optional<std::size_t> top;
    for (std::size_t t = 0; t + length <= state.rest.size(); ++t) {
      if (std::isnan(state.rest[t] + state.rest[t + length - 1])) continue;
      if (!top || prices.at(t, length).reduction > prices.at(*top, length).reduction) top = t;
    }
    if (!top) continue;
    const auto& price = prices.at(*top, length);
    const double left = std::max(1 - price.reduction / squares, 1e-12);
    const double gain =
        -count * std::log(left) - kGainForEachPoint * static_cast<double>(price.deleted);
    if (gain <= best_gain) continue;
    best_gain = gain;
    best = Patch{*top, length};
  }
  return best;
}

Deletion delete_iteratively(std::span<const double> values, const JointFit& start,
                            const LeaveKOutOptions& options) {
  Deletion state{{values.begin(), values.end()}, fit_jointly({values}, start, kRoundTolerance), {}};
  const std::size_t fewest =
      state.fit.scored_count - state.fit.scored_count / kPointsForEachDeleted;
  while (state.patches.size() < kMostPatches && state.fit.sigma > options.least_sigma) {
    auto patch = most_influential(state, options.longest);
    if (!patch) break;
    std::vector<double> rest = state.rest;
    std::fill_n(&rest[patch->index], patch->length, kMissing);
    JointFit refit = fit_jointly({rest}, state.fit, kRoundTolerance);
    const double sigma = std::max({refit.sigma, options.least_sigma, 1e-6 * state.fit.sigma});
    patch->dv = 0.5 * static_cast<double>(state.fit.scored_count) *
                square(square(state.fit.sigma / sigma) - 1);
    patch->p_value = chi_squared_tail(patch->dv, 1);
    if (patch->p_value >= kInfluentialP || refit.scored_count < fewest) break;
    state.patches.push_back(*patch);
    state.rest = std::move(rest);
    state.fit = std::move(refit);
  }
  return state;
}

}  // namespace

Influence leave_k_out(std::span<const double> values, const JointFit& start,
                      const LeaveKOutOptions& options) {
  Influence influence;
  const JointFit plain = fit_jointly({values}, {start.model, start.with_constant}, kTolerance);
  first_round(values, plain, options.longest, influence);

  Deletion whole = delete_iteratively(values, plain, options);
  influence.order_after_deletion = plain.model.order;
  for (int change = 0; whole.fit.sigma > options.least_sigma; ++change) {
    const auto models = select_orders(whole.rest, {options.period, true});
    if (models.empty()) break;
    influence.order_after_deletion = models[0].model.order;
    if (!options.may_change_order || models[0].model.order == whole.fit.model.order ||
        change == kMostOrderChanges) {
      break;
    }
    whole = delete_iteratively(values, {models[0].model, models[0].with_constant}, options);
  }

  std::vector<std::size_t> edges;
  if (whole.fit.sigma > options.least_sigma) {
    const auto residuals = regression_of({whole.rest}, whole.fit).residuals();
    edges = variance_breaks(residuals, std::max(kShortestSegment, options.longest + 1));
  }
  if (edges.empty()) {
    influence.patches = whole.patches;
    influence.segments = {{0, values.size(), whole.fit.sigma}};
    return influence;
  }
  edges.push_back(values.size());
  std::size_t first = 0;
  for (const std::size_t end : edges) {
    // A differenced model borrows its starting values from the part before.
    const std::size_t from =
        first - std::min<std::size_t>(first, whole.fit.model.order.differenced_away());
    const Deletion part = delete_iteratively(values.subspan(from, end - from), whole.fit, options);
    for (Patch patch : part.patches) {
      patch.index += from;
      if (patch.index >= first) influence.patches.push_back(patch);
    }
    influence.segments.push_back({first, end - first, part.fit.sigma});
    first = end;
  }
  return influence;
}

}  // namespace outlierd
