#pragma once

#include <array>
#include <cstdint>
#include <utility>

#include "core/stream/time.hpp"

namespace outlierd {

// How a series' noise follows its level: not at all, with its root as in counts, or in proportion.
// It keeps the running Laplace likelihood of the forecast errors under each law. The level is taken
// midway between forecast and value, so skewed noise about a flat level is evidence too.
// All values are in the series' own units.
class NoiseLaw {
 public:
  enum class Law : std::uint8_t { kConstant, kCounts, kProportional };

  void observe(double value, double expected, const Step& step, bool has_been_negative);

  // What makes this error comparable with one at the series' usual level. It is the slope of the
  // root or logarithm between the two values, so a fall to zero counts for more than its size.
  [[nodiscard]] double weight_of(double value, double expected) const;
  // The same for a small error.
  [[nodiscard]] double weight_at(double expected) const;
  // The factor by which the noise at the usual level has grown since the last call.
  double take_growth() { return std::exchange(growth_, 1); }
  // The value whose weighted error is `error`.
  [[nodiscard]] double value_at(double expected, double error) const;
  [[nodiscard]] Law law() const { return law_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(sizes_, log_level_, level_, growth_, count_, law_);
    archive.require(level_ > 0 && law_ <= Law::kProportional);
  }

 private:
  void choose(double memory);
  void follow_level();
  // In units of the usual level, at which its slope is 1.
  [[nodiscard]] double bent(double value) const;

  std::array<double, 3> sizes_{};  // the mean error over each law's power of the level
  double log_level_ = 0;
  double level_ = 1;  // its exponential, as of the last choice
  double growth_ = 1;
  std::uint32_t count_ = 0;
  Law law_ = Law::kConstant;
};

}  // namespace outlierd
