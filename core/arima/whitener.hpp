#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/arima/gain_recursion.hpp"

namespace outlierd {

// The Kalman filter and smoother of one model over one pattern of gaps, ready to be applied to
// any number of series. Below, Q is the inverse of the series' covariance matrix at unit
// innovation variance, with the unknown start of a differenced model projected out.
//
// The smoother follows de Jong and Penzer (1998). Every method is exact and linear in n.
class Whitener {
 public:
  // Only the gaps of `values` are used.
  Whitener(const ArimaModel& model, std::span<const double> values);

  [[nodiscard]] std::size_t size() const { return precision_.size(); }
  // Observed values, less those spent on the start.
  [[nodiscard]] std::size_t scored_count() const { return scored_count_; }
  [[nodiscard]] double log_determinant() const { return log_determinant_; }
  // 1 / variance of the prediction error at t; 0 where it is not scored.
  [[nodiscard]] double precision(std::size_t t) const { return precision_[t]; }
  [[nodiscard]] bool observed(std::size_t t) const { return gain_row_[t] != kGapRow; }

  // One-step prediction errors; 0 in gaps.
  [[nodiscard]] std::vector<double> prediction_errors(std::span<const double> x) const;
  void replace_by_errors(std::span<double> x) const;
  // x'Qy, from the errors of both.
  [[nodiscard]] double product(std::span<const double> errors,
                               std::span<const double> others) const;
  [[nodiscard]] double sum_of_squares(std::span<const double> errors) const {
    return product(errors, errors);
  }

  // The shapes that start at each point from `first` on: a pulse, a step, a geometric decay and, if
  // wanted, the response to an innovation.
  struct Shapes {
    double rate = 0;  // of the decay
    bool with_innovations = false;
    std::size_t first = 0;
  };
  struct ByShape {
    std::vector<double> pulse;
    std::vector<double> step;
    std::vector<double> decay;
    std::vector<double> innovation;

    void resize(std::size_t size, const Shapes& shapes);
  };
  // s'Qx for each shape s, from the errors of x.
  void smooth(std::span<const double> errors, const Shapes& shapes, ByShape& scores) const;
  // Q x, likewise.
  [[nodiscard]] std::vector<double> pulse_scores(std::span<const double> errors,
                                                 std::size_t first = 0) const;
  // s'Qs for each shape s.
  [[nodiscard]] ByShape information(const Shapes& shapes) const;
  // Q(t, t + lag) at [lag][t - first].
  [[nodiscard]] std::vector<std::vector<double>> band(std::size_t lags, std::size_t first) const;

  // The series that these innovations produce from a zero state.
  [[nodiscard]] std::vector<double> response(std::span<const double> innovations) const;

 private:
  struct Term {
    std::size_t lag;
    double weight;
  };
  static constexpr std::uint32_t kGapRow = 0;
  static constexpr std::uint32_t kSettledRow = 1;

  [[nodiscard]] const double* gain(std::size_t t) const { return &gains_[gain_row_[t] * width_]; }
  template <std::size_t Width>
  void filter(std::span<double> x) const;
  template <std::size_t Width, bool WithInnovations>
  void weigh_back(std::span<const double> errors, const Shapes& shapes, ByShape& scores) const;

  StateSpace space_;
  std::size_t width_;
  std::vector<Term> transition_;  // the nonzero terms
  std::vector<Term> loading_;
  std::vector<double> gains_;
  std::vector<std::uint32_t> gain_row_;
  std::vector<double> precision_;
  std::size_t scored_count_ = 0;
  double log_determinant_ = 0;
};

// The Gaussian log-likelihood with the innovation variance at its estimate.
double concentrated_log_likelihood(double sum_of_squares, double log_determinant,
                                   std::size_t count);

}  // namespace outlierd
