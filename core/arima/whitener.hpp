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
  [[nodiscard]] double sum_of_squares(std::span<const double> errors) const;

  // Q x, and the same product for the response to an innovation at each point.
  struct Scores {
    std::vector<double> pulse;
    std::vector<double> innovation;
  };
  [[nodiscard]] Scores smooth(std::span<const double> errors, bool with_innovations) const;

  // x'Qx for x starting at each point: the response to an innovation, and one geometric decay for
  // each rate. `band[j][t]` is Q(t, t + j).
  struct Information {
    std::vector<double> innovation;
    std::vector<std::vector<double>> decay;
    std::vector<std::vector<double>> band;
  };
  [[nodiscard]] Information information(std::span<const double> rates, std::size_t band_width,
                                        bool with_innovations) const;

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
  void filter(std::span<const double> x, std::span<double> errors) const;
  template <std::size_t Width>
  void weigh_back(std::span<const double> errors, std::span<double> weighed) const;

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
