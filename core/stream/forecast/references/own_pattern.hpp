#pragma once

#include <array>

#include "core/numeric/statistics.hpp"
#include "core/stream/forecast/references/phase.hpp"

namespace outlierd {

// A series' mean for each phase, which is what its references must improve on. With the series'
// recent distance from that, it stands in for a reference that has not come.
class OwnPattern {
 public:
  [[nodiscard]] double usual_at(const Phase& phase) const;
  [[nodiscard]] double stand_in_for(double usual) const;
  // `trust` is 1 for a point that is no part of an event.
  void learn(const Phase& phase, const Step& step, double value, double trust);

  template <class Archive>
  void visit(Archive& archive) {
    archive(bins_, last_, off_);
  }

 private:
  struct Bin {
    double mean = 0;
    double weight = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(mean, weight);
    }
  };

  static std::size_t index(const Phase& phase, std::size_t bin) {
    return bin + (phase.is_weekend ? Phase::kBins : 0);
  }

  std::array<Bin, 2 * Phase::kBins> bins_;
  double last_ = kMissing;
  double off_ = 0;
};

}  // namespace outlierd
