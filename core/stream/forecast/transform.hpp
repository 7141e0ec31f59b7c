#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <span>

namespace outlierd {

// Sums of a few such values are still finite.
inline constexpr double kLargestValue = 4e307;

// From a series' own units to the working scale, on which it is centred, of about unit size and
// as even in its noise as a logarithm or a square root can make it. It is defined for every
// finite value, so a zero in a series of logarithms is an outlier and not an error.
class Transform {
 public:
  enum class Kind : std::uint8_t { kNone, kSquareRoot, kLog };

  Transform() = default;
  Transform(Kind kind, std::span<const double> values);

  [[nodiscard]] Kind kind() const { return kind_; }
  // One working unit, in the series' own units or their logarithms or roots.
  [[nodiscard]] double unit() const { return 1 / per_unit_; }

  [[nodiscard]] double forward(double value) const {
    const double scaled = (bend(value) - origin_) * per_unit_;
    return std::isnan(value) ? value : std::clamp(scaled, -kLargest, kLargest);
  }
  [[nodiscard]] double backward(double working) const;
  // Of forward(), at a positive value.
  [[nodiscard]] double slope_at(double value) const {
    if (kind_ == Kind::kNone) return per_unit_;
    return per_unit_ / (kind_ == Kind::kLog ? std::max(value, knee_) : 2 * std::sqrt(value));
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(kind_, origin_, per_unit_, knee_);
    archive.require(kind_ <= Kind::kLog && per_unit_ > 0 && knee_ > 0 &&
                    std::isfinite(origin_ + per_unit_));
  }

 private:
  // Its square still fits a float.
  static constexpr double kLargest = 1e18;

  [[nodiscard]] double bend(double value) const {
    if (kind_ == Kind::kNone) return value;
    if (kind_ == Kind::kSquareRoot) return std::copysign(std::sqrt(std::abs(value)), value);
    return value >= knee_ ? std::log(value) : std::log(knee_) + value / knee_ - 1;
  }

  Kind kind_ = Kind::kNone;
  double origin_ = 0;
  double per_unit_ = 1;
  double knee_ = 1;  // below it the logarithm goes on as a straight line
};

}  // namespace outlierd
