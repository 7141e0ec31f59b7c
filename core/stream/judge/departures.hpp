#pragma once

#include <optional>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/judgement.hpp"
#include "core/stream/judge/yardstick.hpp"

namespace outlierd {

// The test that finds most of what operators label: how far the series has left its level of the
// last few dozen points, in its own units. Unlike a forecast error, that keeps growing while an
// incident builds up. The mean of about three departures is set against the noise, and the newest
// against the precedents.
class Departures {
 public:
  std::optional<Alarm> observe(const Forecast& forecast, const Bar& bar);
  void take_present_of(const Departures& other) {
    level_ = other.level_;
    fast_ = other.fast_;
    level_before_ = other.level_before_;
    alarming_points_ = other.alarming_points_;
  }
  void shift_by(double shift) { level_ += shift; }
  void rescale(double factor) { yardstick_.rescale(factor); }

  // Which events move only slowly.
  [[nodiscard]] double level() const { return level_; }
  // How far the level has jumped at the newest point, which has been taken for a new one; or 0.
  [[nodiscard]] double new_shift() const { return new_shift_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(level_, fast_, level_before_, alarming_points_, yardstick_);
  }

 private:
  double level_ = 0;
  double fast_ = 0;
  double level_before_ = 0;  // the alarms began
  std::uint32_t alarming_points_ = 0;
  double new_shift_ = 0;
  Yardstick yardstick_;
};

}  // namespace outlierd
