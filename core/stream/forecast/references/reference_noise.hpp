#pragma once

#include <array>

#include "core/stream/forecast/references/phase.hpp"

namespace outlierd {

// The mean size of the errors about one fit, which matters more than the fit does. It is a sum of
// parts that are learnt together: one for each band of the fitted value, one that grows with the
// reference's own spread, and one with the fit's last change, since no two sensors see a passing
// cloud alike. Each phase has a factor on that.
class ReferenceNoise {
 public:
  // Where a point lies.
  struct Place {
    Phase phase;
    double fit = 0;
    double spread = 0;
  };

  [[nodiscard]] double at(const Place& place) const;
  // The factor for a value that lies far from its fit, as the noise on the way there differs.
  [[nodiscard]] double factor_toward(double fit, double value) const;
  // Over all points.
  [[nodiscard]] double usual() const { return usual_; }
  [[nodiscard]] double count() const { return count_; }

  // A point at rest says only that its phase is quiet.
  void learn(const Place& place, double error, double memory, bool is_at_rest);
  // For a point that is part of an event.
  void skip(double fit) { last_fit_ = fit; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(bands_, of_phase_, of_spread_, of_change_, centre_, swing_, usual_, last_fit_, count_);
  }

 private:
  static constexpr std::size_t kBands = 8;

  struct Part {
    double size = 1;
    double evidence = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(size, evidence);
    }
  };

  [[nodiscard]] double floor() const;
  // The band at or below the fit, and the way to the next.
  [[nodiscard]] std::pair<std::size_t, double> band_of(double fit) const;
  // Of those two bands, the spread and the change.
  [[nodiscard]] std::array<double, 4> parts_at(double fit, double spread) const;

  std::array<Part, kBands> bands_;
  std::array<Part, Phase::kBins> of_phase_;
  Part of_spread_{0.3, 1};
  Part of_change_{0.05, 1};
  double centre_ = 0;  // of the fitted values
  double swing_ = 0;   // their mean distance from it
  double usual_ = 0;
  double last_fit_ = 0;
  double count_ = 0;
};

}  // namespace outlierd
