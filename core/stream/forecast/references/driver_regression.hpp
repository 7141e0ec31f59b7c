#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/references/reference.hpp"
#include "core/stream/forecast/references/phase.hpp"

namespace outlierd {

// A series against its drivers: a broken line for each, since a straight one fits neither a power
// curve nor heating and cooling, and a few waves for the season. It is a Kalman filter of
// coefficients that wander slowly. The knots span what each driver has been so far.
class DriverRegression {
 public:
  static constexpr std::size_t kKnots = 12;

  DriverRegression() = default;
  explicit DriverRegression(std::size_t drivers);

  struct Fit {
    double value = kMissing;
    double spread = 0;  // what the drivers' own spreads make of it
    double doubt = 0;   // the variance of its coefficients, in that of the noise
  };
  // Drivers beyond the first so many are not read.
  [[nodiscard]] Fit fit_at(const Phase& phase, const Step& step,
                           std::span<const Reference> drivers) const;
  void learn(const Phase& phase, const Step& step, std::span<const Reference> drivers, double value,
             double trust);
  // Whether each lies within so many of its ranges so far of that range.
  [[nodiscard]] bool is_in_range(std::span<const Reference> drivers, double reach = 0.25) const;
  [[nodiscard]] std::size_t driver_count() const { return axes_.size(); }

  template <class Archive>
  void visit(Archive& archive) {
    archive(axes_, coefficients_, covariance_, mean_, size_, count_, wild_points_);
    archive.require(axes_.size() <= kMostDrivers &&
                    coefficients_.size() == size_for(axes_.size()) &&
                    covariance_.size() == coefficients_.size() * coefficients_.size());
  }

 private:
  struct Axis {
    double low = kMissing;
    double high = kMissing;
    // Of the points at which the driver was exactly 0, and the series too; 0 once it was not.
    double stops = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(low, high, stops);
    }
  };
  class Terms;

  static std::size_t size_for(std::size_t drivers);
  [[nodiscard]] Terms terms_at(const Phase& phase, const Step& step,
                               std::span<const Reference> drivers) const;
  [[nodiscard]] bool is_stopped_by(std::span<const Reference> drivers) const;
  // Lays the knots of one driver over a wider range, and keeps what is known of the line.
  void widen(std::size_t driver, double value);

  std::vector<Axis> axes_;
  std::vector<double> coefficients_;  // each driver's knots, then the season's
  std::vector<double> covariance_;    // in variances of the noise, by rows
  double mean_ = 0;                   // the first value, from which the line is measured
  double size_ = 0;                   // the series' mean size
  double count_ = 0;
  std::uint32_t wild_points_ = 0;  // in a row
};

}  // namespace outlierd
