#include "core/arima/whitener.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <type_traits>
#include <utility>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kAnyWidth = 0;

// Short states, the common case in live series, get loops of a length known to the compiler.
template <class Work>
void with_width(std::size_t width, Work work) {
  switch (width) {
    case 1:
      return work(std::integral_constant<std::size_t, 1>{});
    case 2:
      return work(std::integral_constant<std::size_t, 2>{});
    case 3:
      return work(std::integral_constant<std::size_t, 3>{});
    default:
      return work(std::integral_constant<std::size_t, kAnyWidth>{});
  }
}

// Two interleaved sums, in an order that no vector width changes.
inline double dot(const double* left, const double* right, std::size_t size) {
  double even = 0;
  double odd = 0;
  std::size_t i = size;
  for (; i >= 2; i -= 2) {
    even += left[i - 2] * right[i - 2];
    odd += left[i - 1] * right[i - 1];
  }
  return i == 1 ? (even + odd) + left[0] * right[0] : even + odd;
}

// The smoother's covariances, walked from the last point to the first. N is the covariance of the
// smoother's state r, and each carried vector is the covariance of r with one later quantity.
template <std::size_t Width>
class BackwardPass {
 public:
  BackwardPass(std::size_t width, std::size_t carried)
      : width_(width), n_(width * width), work_(3 * width), carried_(carried * width) {}

  [[nodiscard]] std::size_t width() const { return Width == kAnyWidth ? width_ : Width; }

  // Returns Q(t, t).
  template <class Terms>
  double begin(const double* gain, const double* transition, const Terms& terms, double precision) {
    const std::size_t m = width();
    double* __restrict n_gain = work_.data();
    double* __restrict n_full = n_gain + m;
    double* __restrict full = n_full + m;
    gain_ = gain;
    std::fill_n(n_gain, m, 0.0);
    for (std::size_t i = 0; i < m; ++i) {
      for (std::size_t j = 0; j < m; ++j) n_gain[j] += gain[i] * n_[i * m + j];
    }
    for (std::size_t j = 0; j < m; ++j) {
      n_full[j] = n_gain[j];
      full[j] = gain[j] + transition[j];
    }
    for (const auto& term : terms) {
      for (std::size_t j = 0; j < m; ++j) n_full[j] += term.weight * n_[term.lag * m + j];
    }
    precision_ = precision;
    with_first_ = precision + dot(gain, n_full, m);
    return precision + dot(full, n_full, m);
  }

  // The covariance of this point's score with a carried quantity.
  [[nodiscard]] double with_score(std::size_t which) const {
    return -dot(&work_[2 * width()], &carried_[which * width()], width());
  }

  // carried[to] <- own * (this point's score) + rate * carried[from], one step earlier.
  void carry(std::size_t to, double own, std::size_t from, double rate) {
    const std::size_t m = width();
    const double* source = &carried_[from * m];
    double* target = &carried_[to * m];
    const double first = own * with_first_ - rate * dot(gain_, source, m);
    for (std::size_t i = m; i-- > 1;) target[i] = rate * source[i - 1] - own * work_[m + i - 1];
    target[0] = first;
  }

  void finish() {
    const std::size_t m = width();
    for (std::size_t i = m; i-- > 1;) {
      double* __restrict row = &n_[i * m];
      const double* __restrict above = row - m;
      for (std::size_t j = 1; j < m; ++j) row[j] = above[j - 1];
      row[0] = -work_[i - 1];
    }
    for (std::size_t j = 1; j < m; ++j) n_[j] = -work_[j - 1];
    n_[0] = precision_ + dot(gain_, work_.data(), m);
  }

  template <class Terms>
  [[nodiscard]] double quadratic(const Terms& terms) const {
    double sum = 0;
    for (const auto& row : terms) {
      for (const auto& column : terms) {
        sum += row.weight * column.weight * n_[row.lag * width() + column.lag];
      }
    }
    return sum;
  }

 private:
  std::size_t width_;
  std::vector<double> n_;
  std::vector<double> work_;
  std::vector<double> carried_;
  const double* gain_ = nullptr;
  double precision_ = 0;
  double with_first_ = 0;
};

}  // namespace

Whitener::Whitener(const ArimaModel& model, std::span<const double> values)
    : space_(model),
      width_(space_.size()),
      gains_(2 * width_, 0.0),
      gain_row_(values.size(), kGapRow),
      precision_(values.size(), 0.0) {
  for (std::size_t i = 0; i < width_; ++i) {
    if (space_.transition[i] != 0) transition_.push_back({i, space_.transition[i]});
    if (space_.loading[i] != 0) loading_.push_back({i, space_.loading[i]});
    gains_[kGapRow * width_ + i] = -space_.transition[i];
    if (i > 0) gains_[kSettledRow * width_ + i - 1] = space_.loading[i];
  }
  constexpr std::size_t kUsualUnsettledRows = 160;
  constexpr double kFarFromUnderflow = 1e-100;
  gains_.reserve(kUsualUnsettledRows * width_);
  GainRecursion recursion(model, space_);
  double product = 1;
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (std::isnan(values[t])) {
      recursion.skip(space_);
    } else if (recursion.settled()) {
      gain_row_[t] = kSettledRow;
      precision_[t] = 1;
      ++scored_count_;
    } else {
      gain_row_[t] = static_cast<std::uint32_t>(gains_.size() / width_);
      gains_.resize(gains_.size() + width_);
      precision_[t] = recursion.observe(space_, std::span(gains_).last(width_));
      if (precision_[t] == 0) continue;
      ++scored_count_;
      product *= precision_[t];
      if (product < kFarFromUnderflow) log_determinant_ -= std::log(std::exchange(product, 1.0));
    }
  }
  log_determinant_ -= std::log(product);
}

template <std::size_t Width>
void Whitener::filter(std::span<const double> x, std::span<double> errors) const {
  const std::size_t m = Width == kAnyWidth ? width_ : Width;
  std::conditional_t<Width == kAnyWidth, std::vector<double>, std::array<double, Width + 1>>
      state{};
  if constexpr (Width == kAnyWidth) state.resize(m + 1);
  const double* transition = space_.transition.data();
  std::size_t t = 0;
  while (t < size() && x[t] == 0) ++t;
  for (; t < size(); ++t) {
    if (!observed(t)) [[unlikely]] {
      const double first = state[0];
      for (std::size_t i = 0; i < m; ++i) state[i] = transition[i] * first + state[i + 1];
      continue;
    }
    const double value = x[t];
    const double error = value - state[0];
    const double* step = gain(t);
    for (std::size_t i = 0; i + 1 < m; ++i) {
      state[i] = (transition[i] * value + state[i + 1]) + step[i] * error;
    }
    // Its gain is nil, and without that term an AR(1) need not wait for the last error.
    state[m - 1] = transition[m - 1] * value;
    errors[t] = error;
  }
}

std::vector<double> Whitener::prediction_errors(std::span<const double> x) const {
  std::vector<double> errors(size(), 0.0);
  with_width(width_, [&](auto width) { filter<decltype(width)::value>(x, errors); });
  return errors;
}

double Whitener::sum_of_squares(std::span<const double> errors) const {
  double sum = 0;
  for (std::size_t t = 0; t < size(); ++t) sum += precision_[t] * square(errors[t]);
  return sum;
}

template <std::size_t Width>
void Whitener::weigh_back(std::span<const double> errors, std::span<double> weighed) const {
  const std::size_t m = Width == kAnyWidth ? width_ : Width;
  double newest = 0;
  for (std::size_t t = size(); t-- > 0;) {
    const double* step = gain(t);
    const double older = precision_[t] * errors[t] - dot(step + 1, &weighed[t + 2], m - 1);
    newest = older - step[0] * newest;
    weighed[t] = newest;
  }
}

Whitener::Scores Whitener::smooth(std::span<const double> errors, bool with_innovations) const {
  const std::size_t n = size();
  std::vector<double> weighed(n + width_ + 1, 0.0);
  with_width(width_, [&](auto width) { weigh_back<decltype(width)::value>(errors, weighed); });
  Scores scores;
  scores.pulse.assign(weighed.data(), weighed.data() + n);
  for (const Term& term : transition_) {
    for (std::size_t t = 0; t < n; ++t) scores.pulse[t] -= term.weight * weighed[t + 1 + term.lag];
  }
  if (with_innovations) {
    scores.innovation.assign(n, 0.0);
    for (const Term& term : loading_) {
      for (std::size_t t = 0; t < n; ++t) {
        scores.innovation[t] += term.weight * weighed[t + term.lag];
      }
    }
  }
  return scores;
}

Whitener::Information Whitener::information(std::span<const double> rates, std::size_t band_width,
                                            bool with_innovations) const {
  const std::size_t n = size();
  Information result;
  result.decay.assign(rates.size(), std::vector<double>(n));
  result.band.assign(std::max<std::size_t>(band_width, 1), std::vector<double>(n));
  if (with_innovations) result.innovation.resize(n);
  const std::size_t lags = result.band.size() - 1;
  with_width(width_, [&](auto width) {
    BackwardPass<decltype(width)::value> pass(width_, rates.size() + lags);
    for (std::size_t t = n; t-- > 0;) {
      const double own = pass.begin(gain(t), space_.transition.data(), transition_, precision_[t]);
      result.band[0][t] = own;
      for (std::size_t k = 0; k < rates.size(); ++k) {
        const double later = t + 1 < n ? result.decay[k][t + 1] : 0;
        result.decay[k][t] = own + rates[k] * (2 * pass.with_score(k) + rates[k] * later);
        pass.carry(k, 1, k, rates[k]);
      }
      for (std::size_t lag = lags; lag > 0; --lag) {
        const std::size_t slot = rates.size() + lag - 1;
        result.band[lag][t] = pass.with_score(slot);
        if (lag > 1) pass.carry(slot, 0, slot - 1, 1);
        if (lag == 1) pass.carry(slot, 1, slot, 0);
      }
      pass.finish();
      if (with_innovations) result.innovation[t] = pass.quadratic(loading_);
    }
  });
  return result;
}

std::vector<double> Whitener::response(std::span<const double> innovations) const {
  std::vector<double> x(innovations.size(), 0.0);
  for (std::size_t t = 0; t < x.size(); ++t) {
    for (const Term& term : loading_) {
      if (term.lag <= t) x[t] += term.weight * innovations[t - term.lag];
    }
    for (const Term& term : transition_) {
      if (term.lag < t) x[t] += term.weight * x[t - 1 - term.lag];
    }
  }
  return x;
}

double concentrated_log_likelihood(double sum_of_squares, double log_determinant,
                                   std::size_t count) {
  // A perfect fit has an infinite likelihood; the floor keeps it comparable.
  constexpr double kSmallestVariance = 1e-280;
  const auto n = static_cast<double>(count);
  const double variance = std::max(sum_of_squares / std::max(n, 1.0), kSmallestVariance);
  return -0.5 * (n * (std::log(2 * std::numbers::pi * variance) + 1) + log_determinant);
}

}  // namespace outlierd
