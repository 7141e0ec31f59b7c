#pragma once

#include <array>
#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// How far a series lies from what its peers or drivers suggest: the means of its last 1, 4, 12 and
// 32 remainders, each against its own usual size. A reference is a second witness, so no habit
// excuses a departure from it, and no gross one teaches what is usual.
class Disagreement {
 public:
  // Adds its alarm to the judgement, or the course of one.
  void assess(const Forecast& forecast, double least, double threshold, Judgement& judgement);
  // A smaller remainder is not alarming by itself.
  [[nodiscard]] double band(const Forecast& forecast, bool is_up, double threshold) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(means_, usual_, tails_, count_, shift_, share_, calm_points_);
  }

 private:
  static constexpr std::array<double, 4> kSpans{1, 4, 12, 32};

  struct Strongest {
    std::size_t which = 0;  // the shortest mean that is past its limit
    double strength = 0;    // in limits; 0 if none is
  };

  Strongest take(double off, double threshold);
  void learn();
  [[nodiscard]] Alarm alarm_for(const Strongest& strongest, const Forecast& forecast, double noise,
                                double threshold) const;
  [[nodiscard]] double limit(std::size_t which, bool is_up, double threshold) const;
  // Returns whether the departure lasts. `level` is that of the fit.
  bool follow(double off, double level);

  // In mean sizes of the noise.
  std::array<double, kSpans.size()> means_{};
  std::array<double, kSpans.size()> usual_{};
  // Down and up: how far alarms that barely passed the limit have widened it.
  std::array<std::array<double, 2>, kSpans.size()> tails_{};
  double count_ = 0;
  double shift_ = 0;  // of the departure that is under way
  double share_ = 0;  // the same, of the fit
  std::uint32_t calm_points_ = 0;
};

}  // namespace outlierd
