// The Whitener's products that depend on the model and the gaps alone.
#include <algorithm>

#include "core/arima/state_width.hpp"
#include "core/arima/whitener.hpp"

namespace outlierd {
namespace {

// The smoother's covariances, walked from the last point to the first. N is the covariance of the
// smoother's state r, and each carried vector is the covariance of r with one later quantity.
template <std::size_t Width>
class BackwardPass {
 public:
  using Vector = decltype(zeros<Width>(0));

  explicit BackwardPass(const StateSpace& space)
      : width_(space.size()), transition_(new_vector()), loading_(new_vector()) {
    std::ranges::copy(space.transition, transition_.begin());
    std::ranges::copy(space.loading, loading_.begin());
  }

  [[nodiscard]] Vector new_vector() const { return zeros<Width>(width_); }

  // Returns Q(t, t).
  double begin(const double* gain, double precision) {
    const std::size_t m = width();
    for (std::size_t j = 0; j < m; ++j) {
      gain_[j] = gain[j];
      full_[j] = gain[j] + transition_[j];
      n_gain_[j] = gain[0] * n_[j];
    }
    for (std::size_t i = 1; i < m; ++i) add_row(n_gain_, i, gain_[i]);
    n_full_ = n_gain_;
    for (std::size_t i = 0; i < m; ++i) {
      if (transition_[i] != 0) add_row(n_full_, i, transition_[i]);
    }
    precision_ = precision;
    with_first_ = precision + dot(gain_, n_full_);
    return precision + dot(full_, n_full_);
  }

  // The covariance of this point's score with a carried quantity.
  [[nodiscard]] double with_score(const Vector& carried) const { return -dot(full_, carried); }

  // target <- own * (this point's score) + rate * source, one step earlier.
  void carry(Vector& target, double own, const Vector& source, double rate) const {
    const double first = own * with_first_ - rate * dot(gain_, source);
    for (std::size_t i = width(); i-- > 1;) target[i] = rate * source[i - 1] - own * n_full_[i - 1];
    target[0] = first;
  }

  void finish() {
    const std::size_t m = width();
    for (std::size_t i = m; i-- > 1;) {
      for (std::size_t j = 1; j < m; ++j) n_[i * m + j] = n_[(i - 1) * m + j - 1];
      n_[i * m] = -n_gain_[i - 1];
    }
    for (std::size_t j = 1; j < m; ++j) n_[j] = -n_gain_[j - 1];
    n_[0] = precision_ + dot(gain_, n_gain_);
  }

  [[nodiscard]] double of_innovation() const {
    double sum = 0;
    for (std::size_t i = 0; i < width(); ++i) {
      if (loading_[i] != 0)
        sum += loading_[i] * short_dot(loading_.data(), &n_[i * width()], width());
    }
    return sum;
  }

 private:
  [[nodiscard]] std::size_t width() const { return Width == kAnyWidth ? width_ : Width; }
  [[nodiscard]] double dot(const Vector& left, const Vector& right) const {
    return short_dot(left.data(), right.data(), width());
  }
  void add_row(Vector& sum, std::size_t row, double weight) const {
    for (std::size_t j = 0; j < width(); ++j) sum[j] += weight * n_[row * width() + j];
  }

  std::size_t width_;
  Vector transition_;
  Vector loading_;
  decltype(zeros<Width * Width>(0)) n_ = zeros<Width * Width>(width_ * width_);
  Vector gain_ = new_vector();
  Vector full_ = new_vector();
  Vector n_gain_ = new_vector();
  Vector n_full_ = new_vector();
  double precision_ = 0;
  double with_first_ = 0;
};

}  // namespace

Whitener::ByShape Whitener::information(const Shapes& shapes) const {
  ByShape found;
  found.resize(size(), shapes);
  with_width(width_, [&](auto width) {
    BackwardPass<decltype(width)::value> pass(space_);
    auto with_step = pass.new_vector();
    auto with_decay = pass.new_vector();
    const double rate = shapes.rate;
    double step = 0;
    double decay = 0;
    for (std::size_t t = size(); t-- > shapes.first;) {
      const double own = found.pulse[t] = pass.begin(gain(t), precision_[t]);
      found.step[t] = step += own + 2 * pass.with_score(with_step);
      found.decay[t] = decay = (own + 2 * rate * pass.with_score(with_decay)) + rate * rate * decay;
      pass.carry(with_step, 1, with_step, 1);
      pass.carry(with_decay, 1, with_decay, rate);
      pass.finish();
      if (shapes.with_innovations) found.innovation[t] = pass.of_innovation();
    }
  });
  return found;
}

std::vector<std::vector<double>> Whitener::band(std::size_t lags, std::size_t first) const {
  std::vector band(lags, std::vector<double>(size() - first));
  with_width(width_, [&](auto width) {
    BackwardPass<decltype(width)::value> pass(space_);
    std::vector with_later(lags, pass.new_vector());
    for (std::size_t t = size(); t-- > first;) {
      band[0][t - first] = pass.begin(gain(t), precision_[t]);
      for (std::size_t lag = lags - 1; lag > 0; --lag) {
        band[lag][t - first] = pass.with_score(with_later[lag]);
        pass.carry(with_later[lag], lag == 1 ? 1 : 0, with_later[lag - 1], 1);
      }
      pass.finish();
    }
  });
  return band;
}

}  // namespace outlierd
