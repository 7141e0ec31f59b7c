#include "core/arima/order_selection.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/arima/fit.hpp"
#include "core/arima/polynomial.hpp"
#include "core/arima/whitener.hpp"
#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr double kRoughTolerance = 0.02;
constexpr int kMostAr = 3;
constexpr int kMostMa = 2;
constexpr int kMostCoefficients = 5;
constexpr int kMostMoves = 6;
constexpr double kPointsForEachCoefficient = 10;
// Seasonal differencing, or its absence, whose plainest model is this far behind, in BIC, is not
// searched further.
constexpr double kHopelessLag = 20;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The search over ARMA orders under one choice of differencing.
class OrderSearch {
 public:
  OrderSearch(std::span<const double> values, const Order& plainest,
              const SelectionOptions& options)
      : values_(values.begin(), values.end()), options_(options) {
    const auto stationary = apply_differencing(values, plainest);
    count_ = static_cast<double>(count_present(stationary));
    if (plainest.differenced_away() == 0) {
      with_constant_ = true;
      const double mean = mean_of(values);
      for (double& x : values_) x -= mean;
    }
    try_order(plainest);
    if (plainest.d + plainest.seasonal_d == 1) try_drift(stationary, plainest);
  }

  [[nodiscard]] bool usable() const { return bic_ < kInfinity; }

  [[nodiscard]] bool is_seasonally_differenced() const { return best_.order.seasonal_d > 0; }

  void improve() {
    for (int move = 0; move < kMostMoves; ++move) {
      const Order from = best_.order;
      for (const Order& neighbour : neighbours(from)) {
        try_order(neighbour);
        if (options_.hasty && best_.order != from) break;
      }
      if (best_.order == from) return;
    }
  }

  [[nodiscard]] SelectedModel selected(std::size_t first_scored) const {
    return {best_, with_constant_, conditional_bic(values_, best_, with_constant_, first_scored)};
  }

 private:
  [[nodiscard]] double bic_of(const ArimaFit& fit) const {
    if (!fit.converged) return kInfinity;
    return -2 * fit.log_likelihood + std::log(count_) * fit.model.order.coefficient_count();
  }

  void try_order(const Order& order) {
    const int terms = order.coefficient_count();
    if (count_ < 4 || std::ranges::find(tried_, order) != tried_.end()) return;
    if (!tried_.empty() && terms > std::max(1.0, count_ / kPointsForEachCoefficient)) return;
    tried_.push_back(order);
    const ArimaFit fit = fit_arima(values_, starting_model(values_, order),
                                   options_.hasty ? kHastyTolerance : kRoughTolerance);
    if (bic_of(fit) >= bic_) return;
    bic_ = bic_of(fit);
    best_ = fit.model;
  }

  void try_drift(std::span<const double> stationary, const Order& order) {
    if (!usable()) return;
    const double slope = mean_of(stationary) / (order.d == 1 ? 1 : order.period);
    std::vector<double> level = values_;
    for (std::size_t t = 0; t < level.size(); ++t) level[t] -= slope * static_cast<double>(t);
    const ArimaFit fit = fit_arima(level, best_, kRoughTolerance);
    if (bic_of(fit) + std::log(count_) >= bic_) return;
    with_constant_ = true;
    values_ = std::move(level);
    best_ = fit.model;
    bic_ = bic_of(fit);
  }

  // A score test: one more term cannot pay its penalty unless the residuals are correlated.
  [[nodiscard]] bool residuals_are_correlated() const {
    const Whitener whitener(best_, values_);
    auto residuals = whitener.prediction_errors(values_);
    for (std::size_t t = 0; t < residuals.size(); ++t) {
      if (whitener.precision(t) != 1) residuals[t] *= std::sqrt(whitener.precision(t));
    }
    const auto rho = autocorrelations(residuals, kMostAr);
    double sum = 0;
    for (std::size_t lag = 1; lag < rho.size(); ++lag) sum += square(rho[lag]);
    return count_ * sum > std::log(count_);
  }

  [[nodiscard]] std::vector<Order> neighbours(const Order& from) const {
    const bool may_grow = !options_.screened || residuals_are_correlated();
    std::vector<Order> all;
    const auto offer = [&](int p, int q, int seasonal_p, int seasonal_q) {
      Order order = from;
      order.p += p;
      order.q += q;
      order.seasonal_p += seasonal_p;
      order.seasonal_q += seasonal_q;
      order.period = order.is_seasonal() ? options_.period : 1;
      const bool only_shrinks = std::max({p, q, seasonal_p, seasonal_q}) <= 0;
      if ((may_grow || only_shrinks) && order.problem().empty() && order.p <= kMostAr &&
          order.q <= kMostMa && std::max(order.seasonal_p, order.seasonal_q) <= 1 &&
          order.coefficient_count() <= kMostCoefficients) {
        all.push_back(order);
      }
    };
    for (const int step : {-1, 1}) {
      offer(step, 0, 0, 0);
      offer(0, step, 0, 0);
      offer(step, -step, 0, 0);
      if (options_.period == 1 || options_.seasonal) continue;
      offer(0, 0, step, 0);
      offer(0, 0, 0, step);
    }
    if (from.p == 0 && from.q == 1) offer(2, -1, 0, 0);
    return all;
  }

  std::vector<double> values_;
  SelectionOptions options_;
  double count_ = 0;
  bool with_constant_ = false;
  std::vector<Order> tried_;
  ArimaModel best_;
  double bic_ = kInfinity;
};

std::vector<Order> plainest_orders(std::span<const double> values,
                                   const SelectionOptions& options) {
  constexpr double kPersistentChanges = 0.7;
  std::vector<Order> orders{{.p = 1}, {.d = 1, .q = 1}};
  if (autocorrelations(differenced(values, 1), 1)[1] > kPersistentChanges) {
    orders.push_back({.d = 2, .q = 1});
  }
  const Order seasonal = all_purpose_order(options);
  if (options.seasonal) {
    for (Order& order : orders) order = with_season_of(order, seasonal);
  } else if (options.period > 1) {
    orders.push_back(with_season_of({.p = 1}, seasonal));
    orders.push_back(seasonal);
  }
  return orders;
}

}  // namespace

Order all_purpose_order(const SelectionOptions& options) {
  const Order airline{.seasonal_d = 1, .seasonal_q = 1, .period = options.period};
  return with_season_of({.d = 1, .q = 1},
                        options.seasonal.value_or(options.period > 1 ? airline : Order{}));
}

double conditional_bic(std::span<const double> values, const ArimaModel& model, bool with_constant,
                       std::size_t first_scored) {
  const Whitener whitener(model, values);
  const auto errors = whitener.prediction_errors(values);
  double squares = 0;
  double log_determinant = 0;
  std::size_t count = 0;
  for (std::size_t t = first_scored; t < values.size(); ++t) {
    const double precision = whitener.precision(t);
    if (precision == 0) continue;
    squares += precision * square(errors[t]);
    if (precision != 1) log_determinant -= std::log(precision);
    ++count;
  }
  if (count == 0) return kInfinity;
  // Gaps in the first season leave a few later points unscored; they count as average ones.
  const auto wanted = static_cast<double>(count_present(values.subspan(first_scored)));
  const int terms = model.order.coefficient_count() + (with_constant ? 1 : 0);
  return -2 * concentrated_log_likelihood(squares, log_determinant, count) * wanted /
             static_cast<double>(count) +
         std::log(wanted) * terms;
}

std::size_t first_common_point(std::span<const double> values, int period) {
  std::size_t t = 0;
  for (int left = period > 1 ? period + 1 : 2; left > 0 && t < values.size(); ++t) {
    if (!std::isnan(values[t])) --left;
  }
  return t;
}

std::vector<SelectedModel> select_orders(std::span<const double> values,
                                         const SelectionOptions& options) {
  const std::size_t first_scored = first_common_point(values, options.period);
  std::vector<OrderSearch> searches;
  std::vector<double> criteria;
  for (const Order& order : plainest_orders(values, options)) {
    OrderSearch search(values, order, options);
    if (!search.usable()) continue;
    criteria.push_back(options.period > 1 ? search.selected(first_scored).criterion : 0);
    searches.push_back(std::move(search));
  }
  std::vector<SelectedModel> selected;
  for (std::size_t i = 0; i < searches.size(); ++i) {
    // What further terms can gain grows with the series' length.
    const double hopeless = std::max(kHopelessLag, 0.1 * static_cast<double>(values.size()));
    const auto leader = std::ranges::min_element(criteria);
    const bool differs = searches[i].is_seasonally_differenced() !=
                         searches[leader - criteria.begin()].is_seasonally_differenced();
    if (differs && criteria[i] > *leader + hopeless) continue;
    searches[i].improve();
    selected.push_back(searches[i].selected(first_scored));
  }
  // An MA root near 1 undoes the differencing, and such a rival has a fixed level itself.
  const bool may_wander = std::ranges::any_of(selected, [](const SelectedModel& rival) {
    constexpr double kLeastLastingShare = 0.1;
    return rival.model.order.d > 0 &&
           std::accumulate(rival.model.ma.begin(), rival.model.ma.end(), 1.0) > kLeastLastingShare;
  });
  for (SelectedModel& each : selected) {
    each.handicap = may_wander && each.model.order.d == 0 ? options.cost_of_fixed_level : 0;
    each.criterion += each.handicap;
  }
  std::ranges::stable_sort(selected, {}, &SelectedModel::criterion);
  return selected;
}

}  // namespace outlierd
