#pragma once

#include <cstdint>

#include "core/numeric/statistics.hpp"

namespace outlierd {

// Unwinds an angle, so that 359 to 1 degrees is a step of 2. A leap of about half a turn could be
// either way round, so the way back from one is taken to undo it.
class AngleUnwrapper {
 public:
  double unwound(double angle, double period);
  // For a point of the past: the turn that is nearest to `other`, or else to the newest.
  [[nodiscard]] double near(double angle, double other, double period) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(last_, before_leap_, since_leap_);
  }

 private:
  double last_ = kMissing;
  double before_leap_ = kMissing;
  std::uint32_t since_leap_ = 0;
};

// From 0 up to the period; unchanged if the period is 0.
double wrapped(double angle, double period);

}  // namespace outlierd
