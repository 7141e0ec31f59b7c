#pragma once

#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/held_threshold.hpp"
#include "core/stream/judge/judgement.hpp"
#include "core/stream/judge/yardstick.hpp"

namespace outlierd {

// The test of the level's mean over a dozen or two points, against its centre over thousands. It
// finds a shift that no single point shows, and a slow, deep excursion that the forecast follows.
class Excursions {
 public:
  // `level` is NaN for a point that is an event of its own. The alarm is repeated for as long as
  // the excursion lasts, until mark_told().
  std::optional<Alarm> observe(const Forecast& forecast, double level, const Bar& bar);
  void mark_told() { is_told_ = true; }
  // While a trend answers for the level.
  void follow() { centre_ = mean_; }
  // After a lasting shift.
  void settle_at(double level);
  void shift_by(double shift) {
    mean_ += shift;
    centre_ += shift;
  }
  void take_present_of(const Excursions& other) {
    mean_ = other.mean_;
    centre_ = other.centre_;
    old_centre_ = other.old_centre_;
    points_away_ = other.points_away_;
    is_told_ = other.is_told_;
  }
  void rescale(double factor);

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, centre_, old_centre_, jitter_, threshold_, count_, points_away_, is_told_,
            yardstick_);
  }

 private:
  [[nodiscard]] double least(const Bar& bar) const;
  [[nodiscard]] double threshold(Micros local, const Bar& bar) const;

  double mean_ = 0;
  double centre_ = 0;
  double old_centre_ = kMissing;  // before the last lasting shift
  double jitter_ = 0;             // of single points about the mean
  HeldThreshold threshold_;
  std::uint64_t count_ = 0;
  std::uint32_t points_away_ = 0;
  bool is_told_ = false;
  Yardstick yardstick_;
};

}  // namespace outlierd
