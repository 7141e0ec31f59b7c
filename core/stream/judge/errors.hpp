#pragma once

#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/held_threshold.hpp"
#include "core/stream/judge/judgement.hpp"
#include "core/stream/judge/yardstick.hpp"

namespace outlierd {

// The tests of the forecast errors, weighted so that their noise is even: whether the newest is too
// large, and whether they have all grown or shrunk. They are the finest where a series follows its
// model, and they see a fall to zero at night as plainly as by day.
class Errors {
 public:
  // A smaller weighted error raises no alarm here.
  [[nodiscard]] double band(Micros local, const Bar& bar) const;
  [[nodiscard]] std::optional<Alarm> assess(const Forecast& forecast, const Bar& bar) const;
  // For a series that was closed or open against its custom, however noisy it is.
  [[nodiscard]] Alarm of_opening(const Forecast& forecast, const Bar& bar) const;
  // Whether the point is a rise that Gaussian noise makes at a time when the level is high, and
  // the noise with it.
  [[nodiscard]] bool is_busy_noise(const Forecast& forecast) const;
  // The model's deviation, as far as the errors bear it out. A wild stretch in the window inflates
  // it for long after. Errors that are mere rounding bear out no less than that.
  [[nodiscard]] double believed(const Forecast& forecast, const Bar& bar) const;
  // Returns an alarm when the size of the errors has changed.
  std::optional<Alarm> learn(const Forecast& forecast, const Bar& bar, bool is_event);
  void take_present_of(const Errors& other) {
    local_ = other.local_;
    recent_ = other.recent_;
    falling_ = other.falling_;
    has_changed_ = other.has_changed_;
  }
  void rescale(double factor);

  [[nodiscard]] const Yardstick& yardstick() const { return yardstick_; }
  // The errors' size over about a hundred points and over two dozen, in their usual size.
  [[nodiscard]] double growth() const {
    return yardstick_.mean() > 0 ? recent_ / yardstick_.mean() : 1;
  }
  [[nodiscard]] double local_growth() const {
    return yardstick_.mean() > 0 ? local_ / yardstick_.mean() : 1;
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(local_, recent_, sigma_, falling_, has_changed_, change_threshold_, yardstick_,
            changes_);
  }

 private:
  [[nodiscard]] double least(const Bar& bar) const;
  // In yardsticks.
  [[nodiscard]] double threshold(const Bar& bar) const;
  std::optional<Alarm> assess_size(const Forecast& forecast, const Bar& bar);

  double local_ = 0;
  double recent_ = 0;
  double sigma_ = 0;
  double falling_ = 0;  // the joint size of the last points, while they fall towards zero
  bool has_changed_ = false;
  HeldThreshold change_threshold_;
  Yardstick yardstick_;
  Yardstick changes_;  // of the logarithm of local_growth()
};

}  // namespace outlierd
