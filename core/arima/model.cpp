#include "core/arima/model.hpp"

#include <algorithm>

#include "core/arima/polynomial.hpp"

namespace outlierd {

int Order::state_size() const {
  return std::max(p + seasonal_p * period + differenced_away(), q + seasonal_q * period + 1);
}

std::string Order::problem() const {
  constexpr int kMostTerms = 12;
  constexpr int kMostSeasonalTerms = 2;
  constexpr int kMostDifferences = 2;
  // The exact filter costs the square of the state's length at each point.
  constexpr int kLongestState = 400;
  if (std::min({p, d, q, seasonal_p, seasonal_d, seasonal_q}) < 0) return "orders are not negative";
  if (std::max(p, q) > kMostTerms) return "p and q are at most 12";
  if (std::max(seasonal_p, seasonal_q) > kMostSeasonalTerms) return "P and Q are at most 2";
  if (std::max(d, seasonal_d) > kMostDifferences) return "d and D are at most 2";
  if (period < (is_seasonal() ? 2 : 1)) return "a season is at least 2 steps long";
  if (is_seasonal() && (period > kLongestState || state_size() > kLongestState)) {
    return "a model looks back at most 400 steps; a longer season belongs in `seasons`";
  }
  return {};
}

std::string Order::name() const {
  const auto triple = [](int a, int b, int c) {
    return '(' + std::to_string(a) + ',' + std::to_string(b) + ',' + std::to_string(c) + ')';
  };
  std::string text = "ARIMA" + triple(p, d, q);
  if (is_seasonal()) text += triple(seasonal_p, seasonal_d, seasonal_q) + std::to_string(period);
  return text;
}

Order with_season_of(const Order& ordinary, const Order& seasonal) {
  Order both = seasonal;
  both.p = ordinary.p;
  both.d = ordinary.d;
  both.q = ordinary.q;
  return both;
}

ArimaModel ArimaModel::of_order(const Order& order) {
  return {order, std::vector<double>(order.p), std::vector<double>(order.q),
          std::vector<double>(order.seasonal_p), std::vector<double>(order.seasonal_q)};
}

std::vector<double> ArimaModel::coefficients() const {
  std::vector<double> all;
  for (const auto* part : {&ar, &ma, &sar, &sma}) all.insert(all.end(), part->begin(), part->end());
  return all;
}

std::vector<double> ArimaModel::psi_weights(std::size_t count) const {
  return divide(ma_polynomial(*this), integrated_ar_polynomial(*this), count);
}

std::vector<double> ArimaModel::pi_weights(std::size_t count) const {
  return divide(integrated_ar_polynomial(*this), ma_polynomial(*this), count);
}

}  // namespace outlierd
