#include "core/arima/whitener.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/arima/state_width.hpp"
#include "core/numeric/pair.hpp"

namespace outlierd {
namespace {

// The newest values of a recursion, the newest first.
template <std::size_t Width>
class Newest {
 public:
  Newest(std::size_t /*width*/, std::size_t /*count*/) {}

  [[nodiscard]] const double* data() const { return values_.data(); }
  void push(double value) {
    for (std::size_t i = Width; i-- > 1;) values_[i] = values_[i - 1];
    values_[0] = value;
  }

 private:
  std::array<double, Width> values_{};
};

template <>
class Newest<kAnyWidth> {
 public:
  Newest(std::size_t width, std::size_t count) : values_(width + count), at_(count) {}

  [[nodiscard]] const double* data() const { return &values_[at_]; }
  void push(double value) { values_[--at_] = value; }

 private:
  std::vector<double> values_;
  std::size_t at_;
};

}  // namespace

Whitener::Whitener(const ArimaModel& model, std::span<const double> values)
    : space_(model),
      width_(space_.size()),
      gains_(2 * width_, 0.0),
      gain_row_(values.size(), kSettledRow),
      precision_(values.size(), 1.0) {
  for (std::size_t i = 0; i < width_; ++i) {
    if (space_.transition[i] != 0) transition_.push_back({i, space_.transition[i]});
    if (space_.loading[i] != 0) loading_.push_back({i, space_.loading[i]});
    gains_[kGapRow * width_ + i] = -space_.transition[i];
    if (i > 0) gains_[kSettledRow * width_ + i - 1] = space_.loading[i];
  }
  constexpr std::size_t kUsualUnsettledRows = 160;
  constexpr std::size_t kRowsAtOnce = 32;
  constexpr double kFarFromUnderflow = 1e-100;
  gains_.reserve(kUsualUnsettledRows * width_);
  GainRecursion recursion(model, space_);
  double product = 1;
  std::uint32_t rows = kSettledRow + 1;
  std::size_t unscored = 0;
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (std::isnan(values[t])) {
      recursion.skip(space_);
      gain_row_[t] = kGapRow;
      precision_[t] = 0;
      ++unscored;
    } else if (!recursion.settled()) {
      if (gains_.size() == rows * width_) gains_.resize((rows + kRowsAtOnce) * width_);
      gain_row_[t] = rows++;
      precision_[t] = recursion.observe(space_, {&gains_[gain_row_[t] * width_], width_});
      unscored += precision_[t] == 0 ? 1 : 0;
      product *= precision_[t] == 0 ? 1 : precision_[t];
      if (product < kFarFromUnderflow) log_determinant_ -= std::log(std::exchange(product, 1.0));
    }
  }
  scored_count_ = values.size() - unscored;
  log_determinant_ -= std::log(product);
}

template <std::size_t Width>
void Whitener::filter(std::span<double> x) const {
  const std::size_t m = Width == kAnyWidth ? width_ : Width;
  auto state = zeros<Width>(m);
  auto transition = zeros<Width>(m);
  std::copy_n(space_.transition.begin(), m, transition.begin());
  // The last error's part in the forecast. Kept apart, it is all that the next error waits for.
  double learnt = 0;
  std::size_t t = 0;
  while (t < x.size() && x[t] == 0) ++t;
  for (; t < x.size(); ++t) {
    const double* step = gain(t);
    double value = x[t];
    double error = (value - state[0]) - learnt;
    if (!observed(t)) [[unlikely]] {
      value = state[0] + learnt;
      error = 0;
    }
    x[t] = error;
    // The gain of the last element is nil.
    if (m > 1) {
      learnt = step[0] * error;
      state[0] = transition[0] * value + state[1];
    }
    for (std::size_t i = 1; i + 1 < m; ++i)
      state[i] = (transition[i] * value + state[i + 1]) + step[i] * error;
    state[m - 1] = transition[m - 1] * value;
  }
}

void Whitener::replace_by_errors(std::span<double> x) const {
  with_width(width_, [&](auto width) { filter<decltype(width)::value>(x); });
}

std::vector<double> Whitener::prediction_errors(std::span<const double> x) const {
  std::vector<double> errors(x.begin(), x.end());
  replace_by_errors(errors);
  return errors;
}

double Whitener::product(std::span<const double> errors, std::span<const double> others) const {
  // Interleaved sums, in an order that no vector width changes.
  const auto terms_at = [&](std::size_t t) {
    return Pair{precision_[t], precision_[t + 1]} * Pair{errors[t], errors[t + 1]} *
           Pair{others[t], others[t + 1]};
  };
  Pair first{};
  Pair second{};
  std::size_t t = 0;
  for (; t + 4 <= size(); t += 4) {
    first += terms_at(t);
    second += terms_at(t + 2);
  }
  double sum = (first[0] + first[1]) + (second[0] + second[1]);
  for (; t < size(); ++t) sum += precision_[t] * errors[t] * others[t];
  return sum;
}

void Whitener::ByShape::resize(std::size_t size, const Shapes& shapes) {
  for (auto* part : {&pulse, &step, &decay}) part->resize(size);
  if (shapes.with_innovations) innovation.resize(size);
}

template <std::size_t Width, bool WithInnovations>
void Whitener::weigh_back(std::span<const double> errors, const Shapes& shapes,
                          ByShape& scores) const {
  // Stops a decay before it reaches the slow subnormal numbers.
  constexpr double kNegligible = 1e-200;
  constexpr std::size_t kPointsForEachLook = 64;
  const std::size_t m = Width == kAnyWidth ? width_ : Width;
  Newest<Width> later(m, size());
  const auto sum_by = [&](const std::vector<Term>& terms, const double* weights) {
    if constexpr (Width != kAnyWidth) return short_dot(weights, later.data(), Width);
    double sum = 0;
    for (const Term& term : terms) sum += term.weight * later.data()[term.lag];
    return sum;
  };
  auto transition = zeros<Width>(m);
  std::copy_n(space_.transition.begin(), m, transition.begin());
  const double rate = shapes.rate;
  double step = 0;
  double decay = 0;
  for (std::size_t t = size(); t > shapes.first;) {
    for (const std::size_t stop = t - std::min(t - shapes.first, kPointsForEachLook); t > stop;) {
      const double* gains = gain(--t);
      const double older =
          precision_[t] * errors[t] - short_dot(gains + 1, later.data() + 1, m - 1);
      const double weighed = older - gains[0] * later.data()[0];
      const double pulse = scores.pulse[t] = weighed - sum_by(transition_, transition.data());
      scores.step[t] = step += pulse;
      scores.decay[t] = decay = pulse + rate * decay;
      later.push(weighed);
      if constexpr (WithInnovations) scores.innovation[t] = sum_by(loading_, space_.loading.data());
    }
    if (std::abs(decay) < kNegligible) decay = 0;
  }
}

void Whitener::smooth(std::span<const double> errors, const Shapes& shapes, ByShape& scores) const {
  scores.resize(size(), shapes);
  with_width(width_, [&](auto width) {
    constexpr std::size_t kWidth = decltype(width)::value;
    shapes.with_innovations ? weigh_back<kWidth, true>(errors, shapes, scores)
                            : weigh_back<kWidth, false>(errors, shapes, scores);
  });
}

std::vector<double> Whitener::pulse_scores(std::span<const double> errors,
                                           std::size_t first) const {
  ByShape scores;
  smooth(errors, {.first = first}, scores);
  return std::move(scores.pulse);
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
