#pragma once

#include <array>

#include "core/stream/forecast/references/phase.hpp"

namespace outlierd {

// A series against its peers' middle, with a gain and an intercept for each phase: roofs face
// different ways, and one shop opens on Sundays. It is weighted least squares that forgets, and
// that starts from the middle itself, so a move of the whole group is foreseen however steady the
// group has been.
class PeerRegression {
 public:
  [[nodiscard]] double fit_at(const Phase& phase, double middle) const;
  void learn(const Phase& phase, const Step& step, double middle, double value, double trust);

  template <class Archive>
  void visit(Archive& archive) {
    archive(bins_, size_, count_);
  }

 private:
  // Weighted sums of the middle x and of the series' excess y over it.
  struct Bin {
    double weight = 0;
    double x = 0;
    double y = 0;
    double xx = 0;
    double xy = 0;

    [[nodiscard]] double excess_at(double middle, double size) const;
    void learn(double middle, double excess, double share, double memory);

    template <class Archive>
    void visit(Archive& archive) {
      archive(weight, x, y, xx, xy);
    }
  };

  std::array<Bin, Phase::kBins> bins_;
  double size_ = 0;  // of the middle, as a rule
  double count_ = 0;
};

}  // namespace outlierd
