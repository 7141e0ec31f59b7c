#pragma once

#include <cstddef>

namespace outlierd {

// A stationary ARMA process with unit innovation variance. `Number` is a double, or a vector of
// them with one process in each lane.
template <class Number>
struct ArmaView {
  const Number* ar;  // y(t) = ar[0] y(t-1) + ..., padded with zeros to `size`
  const Number* ma;  // 1, then the MA coefficients, padded with zeros to `size`
  std::size_t p;
  std::size_t q;
  std::size_t size;  // of the state: max(p, q + 1)
};

constexpr std::size_t covariance_scratch_size(std::size_t state_size) {
  return 6 * state_size + 2;
}

// Writes the covariance of each state element with the observation, which is the first column
// of the stationary state covariance. The AR part's autocovariances come from its partial
// autocorrelations, which needs no pivoting and so no branch on a lane's values.
template <class Number>
[[gnu::always_inline]] inline void state_observation_covariance(const ArmaView<Number>& arma,
                                                                Number* column, Number* scratch) {
  const std::size_t p = arma.p;
  const std::size_t q = arma.q;
  const std::size_t m = arma.size;
  const Number zero{};
  Number* levinson = scratch;
  Number* ma_part = levinson + m;
  Number* gamma = ma_part + m;
  Number* ar_part = gamma + m;

  for (std::size_t i = 0; i < p; ++i) levinson[i] = arma.ar[i];
  Number variance = zero + 1.0;
  for (std::size_t k = p; k-- > 0;) {
    const Number partial = levinson[k];
    const Number stretch = 1.0 / (1.0 - partial * partial);
    variance *= stretch;
    for (std::size_t i = 0; 2 * i < k; ++i) {
      const Number low = levinson[i];
      const Number high = levinson[k - 1 - i];
      levinson[i] = (low + partial * high) * stretch;
      levinson[k - 1 - i] = (high + partial * low) * stretch;
    }
  }
  ar_part[0] = variance;
  for (std::size_t lag = 1; lag < m + q; ++lag) {
    if (lag <= p) {
      const std::size_t k = lag - 1;
      for (std::size_t i = 0; 2 * i < k; ++i) {
        const Number low = levinson[i];
        const Number high = levinson[k - 1 - i];
        levinson[i] = low - levinson[k] * high;
        levinson[k - 1 - i] = high - levinson[k] * low;
      }
    }
    Number sum = zero;
    for (std::size_t i = 0; i < p && i < lag; ++i) sum += levinson[i] * ar_part[lag - 1 - i];
    ar_part[lag] = sum;
  }

  for (std::size_t lag = 0; lag <= q; ++lag) {
    Number sum = zero;
    for (std::size_t i = 0; i + lag <= q; ++i) sum += arma.ma[i] * arma.ma[i + lag];
    ma_part[lag] = sum;
  }
  for (std::size_t lag = 0; lag < m; ++lag) {
    Number sum = ma_part[p > 0 ? 0 : lag] * ar_part[p > 0 ? lag : 0];
    for (std::size_t i = 1; p > 0 && i <= q; ++i) {
      sum += ma_part[i] * (ar_part[lag + i] + ar_part[lag > i ? lag - i : i - lag]);
    }
    gamma[lag] = sum;
    for (std::size_t i = 0; i < p && i < lag; ++i) sum -= arma.ar[i] * gamma[lag - 1 - i];
    column[lag] = sum;
  }
}

}  // namespace outlierd
