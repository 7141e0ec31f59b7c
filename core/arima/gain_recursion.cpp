#include "core/arima/gain_recursion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/arima/autocovariance.hpp"
#include "core/arima/polynomial.hpp"

namespace outlierd {
namespace {

// Excess state variance, in innovation variances, below which the gain counts as settled.
constexpr double kSettledExcess = 1e-13;
// A direction's weight in the observation, relative to its largest element, that is not rounding.
constexpr double kRevealedWeight = 1e-9;

std::vector<double> stationary_covariance(const Polynomial& ar, const StateSpace& space,
                                          std::size_t q) {
  const std::size_t m = space.size();
  const std::size_t p = ar.size() - 1;
  std::vector<double> phi(m, 0.0);
  for (std::size_t i = 0; i < p; ++i) phi[i] = -ar[i + 1];
  std::vector<double> column(m + 1, 0.0);
  std::vector<double> scratch(covariance_scratch_size(m));
  const ArmaView<double> arma{phi.data(), space.loading.data(), p, q, std::max(p, q + 1)};
  state_observation_covariance(arma, column.data(), scratch.data());

  std::vector<double> covariance(m * m, 0.0);
  for (std::size_t i = arma.size; i-- > 0;) {
    for (std::size_t j = arma.size; j-- > 0;) {
      const double below = i + 1 < m && j + 1 < m ? covariance[(i + 1) * m + j + 1] : 0;
      covariance[i * m + j] = below + phi[i] * phi[j] * column[0] +
                              (phi[i] * column[j + 1] + phi[j] * column[i + 1]) +
                              space.loading[i] * space.loading[j];
    }
  }
  return covariance;
}

// P <- S P S' + R R' + (first column of P) terms, where S shifts the state up by one and
// `feedback` is how its first element enters the next state.
void propagate(std::vector<double>& covariance, const StateSpace& space,
               std::span<const double> feedback) {
  const std::size_t m = space.size();
  std::vector<double> first(covariance.begin(), covariance.begin() + std::ssize(feedback));
  first.push_back(0);
  for (std::size_t i = 0; i < m; ++i) {
    for (std::size_t j = 0; j < m; ++j) {
      const double below = i + 1 < m && j + 1 < m ? covariance[(i + 1) * m + j + 1] : 0;
      covariance[i * m + j] = below + feedback[i] * feedback[j] * first[0] +
                              (feedback[i] * first[j + 1] + feedback[j] * first[i + 1]) +
                              space.loading[i] * space.loading[j];
    }
  }
}

}  // namespace

StateSpace::StateSpace(const ArimaModel& model)
    : transition(model.order.state_size(), 0.0), loading(ma_polynomial(model)) {
  const Polynomial ar = integrated_ar_polynomial(model);
  for (std::size_t i = 1; i < ar.size(); ++i) transition[i - 1] = -ar[i];
  loading.resize(transition.size(), 0.0);
}

GainRecursion::GainRecursion(const ArimaModel& model, const StateSpace& space) {
  const Polynomial ar = ar_polynomial(model);
  const Order& order = model.order;
  covariance_ = stationary_covariance(ar, space, order.q + order.seasonal_q * order.period);
  // The values before the start reach the state through the stationary AR polynomial alone.
  const std::size_t m = space.size();
  const std::size_t count = order.differenced_away();
  unknowns_.assign(count * m, 0.0);
  for (std::size_t k = 0; k < count; ++k) std::ranges::copy(ar, &unknowns_[k * m + k]);
}

bool GainRecursion::fits(const StateSpace& space) const {
  const std::size_t m = space.size();
  if (m == 0 || space.loading.size() != m) return false;
  return settled() ? unknowns_.empty() : covariance_.size() == m * m && unknowns_.size() % m == 0;
}

std::size_t GainRecursion::revealed_unknown(std::size_t size) const {
  const std::size_t count = unknowns_.size() / size;
  std::size_t best = count;
  double best_weight = 0;
  double largest = 0;
  for (const double element : unknowns_) largest = std::max(largest, std::abs(element));
  for (std::size_t k = 0; k < count; ++k) {
    const double weight = std::abs(unknowns_[k * size]);
    if (weight > kRevealedWeight * largest && weight > best_weight) {
      best = k;
      best_weight = weight;
    }
  }
  return best;
}

double GainRecursion::variance(const StateSpace& space) const {
  if (settled()) return 1;
  const bool unknown = revealed_unknown(space.size()) * space.size() < unknowns_.size();
  return unknown ? std::numeric_limits<double>::infinity() : covariance_[0];
}

void GainRecursion::advance_unknowns(const StateSpace& space) {
  const std::size_t m = space.size();
  for (std::size_t start = 0; start < unknowns_.size(); start += m) {
    double* direction = &unknowns_[start];
    const double first = direction[0];
    for (std::size_t i = 0; i < m; ++i) {
      direction[i] = space.transition[i] * first + (i + 1 < m ? direction[i + 1] : 0);
    }
  }
}

void GainRecursion::eliminate_unknown(std::size_t unknown, const StateSpace& space,
                                      std::span<double> gain) {
  const std::size_t m = space.size();
  const auto first = unknowns_.begin() + static_cast<std::ptrdiff_t>(unknown * m);
  const auto last = first + std::ssize(gain);
  for (std::size_t i = 0; i < m; ++i) {
    gain[i] = i + 1 < m ? unknowns_[unknown * m + i + 1] / *first : 0;
  }
  unknowns_.erase(first, last);
  for (std::size_t start = 0; start < unknowns_.size(); start += m) {
    for (std::size_t i = 1; i < m; ++i) unknowns_[start + i] -= gain[i - 1] * unknowns_[start];
    unknowns_[start] = 0;
  }
  if (unknowns_.empty()) unknowns_.shrink_to_fit();
  std::vector<double> feedback(m);
  for (std::size_t i = 0; i < m; ++i) feedback[i] = -gain[i];
  propagate(covariance_, space, feedback);
}

double GainRecursion::observe(const StateSpace& space, std::span<double> gain) {
  const std::size_t m = space.size();
  const double* loading = space.loading.data();
  started_ = true;
  gain[m - 1] = 0;
  if (settled()) {
    std::copy(loading + 1, loading + m, gain.begin());
    return 1;
  }
  if (!unknowns_.empty()) {
    const std::size_t unknown = revealed_unknown(m);
    const bool revealed = unknown * m < unknowns_.size();
    if (revealed) eliminate_unknown(unknown, space, gain);
    advance_unknowns(space);
    if (revealed) return 0;
  }

  double* covariance = covariance_.data();
  const double variance = covariance[0];
  const double precision = 1 / variance;
  for (std::size_t i = 0; i + 1 < m; ++i) gain[i] = covariance[i + 1] * precision;
  double excess = 0;
  for (std::size_t i = 0; i + 1 < m; ++i) {
    double* __restrict row = covariance + i * m;
    const double* __restrict below = row + m + 1;
    const double taken = gain[i] * variance;
    const double added = loading[i];
    excess += below[i] - taken * gain[i];
    for (std::size_t j = 0; j + 1 < m; ++j) {
      row[j] = (below[j] - taken * gain[j]) + added * loading[j];
    }
    row[m - 1] = added * loading[m - 1];
  }
  for (std::size_t j = 0; j < m; ++j) covariance[(m - 1) * m + j] = loading[m - 1] * loading[j];
  if (excess < kSettledExcess && unknowns_.empty()) covariance_.clear();
  return precision;
}

void GainRecursion::skip(const StateSpace& space) {
  if (!started_) return;
  const std::size_t m = space.size();
  if (settled()) {
    covariance_.resize(m * m);
    for (std::size_t i = 0; i < m; ++i) {
      for (std::size_t j = 0; j < m; ++j) {
        covariance_[i * m + j] = space.loading[i] * space.loading[j];
      }
    }
  }
  propagate(covariance_, space, space.transition);
  advance_unknowns(space);
}

}  // namespace outlierd
