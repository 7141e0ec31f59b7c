#pragma once

#include <algorithm>

#include "core/stream/judge/spans.hpp"

namespace outlierd {

// Notices errors that have been ten times their usual size for about a day, as after a change of
// units or when an idle series wakes. Running means that faults cannot move would take weeks.
class ScaleWatch {
 public:
  bool observe(double size, double usual, const Spans& spans) {
    // Enough where the errors are ten thousand times too large.
    constexpr double kFewestPoints = 48;
    const double day = std::max(static_cast<double>(spans.day), kFewestPoints);
    const double gain = 1 / (size > 1e4 * usual ? kFewestPoints : day);
    evidence_ = std::max(evidence_ + (size > 10 * usual ? gain : -1 / kFewestPoints), 0.0);
    return evidence_ >= 1;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(evidence_);
  }

 private:
  double evidence_ = 0;
};

}  // namespace outlierd
