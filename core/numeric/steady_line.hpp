#pragma once

#include <optional>
#include <span>

namespace outlierd {

// A value at a place, such as the mean of a block of points at its middle.
struct Sample {
  double at = 0;
  double value = 0;

  static constexpr bool kIsStoredAsItIs = true;
};

struct SteadyLine {
  double slope = 0;
  double slope_error = 0;
  Sample last;  // from which it goes on
  double span = 0;

  [[nodiscard]] double value_at(double at) const { return last.value + slope * (at - last.at); }

  template <class Archive>
  void visit(Archive& archive) {
    archive(slope, slope_error, last.at, last.value, span);
    archive.require(span >= 0);
  }
};

// The least-squares line, if the changes from sample to sample agree too well for a random walk:
// their t statistic must be as rare as the Gaussian deviate `critical`. Oldest first.
std::optional<SteadyLine> steady_line(std::span<const Sample> samples, double critical);

}  // namespace outlierd
