#pragma once

#include <array>
#include <limits>
#include <optional>

#include "core/stream/limits/approach.hpp"
#include "core/stream/limits/turns.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

class Forecaster;
struct Settings;

// One limit of a series.
struct Bound {
  double limit = 0;
  bool is_upper = true;

  // Negative while the value is within the limit.
  [[nodiscard]] double excess_of(double value) const {
    return is_upper ? value - limit : limit - value;
  }
  bool operator==(const Bound&) const = default;

  template <class Archive>
  void visit(Archive& archive) {
    archive(limit, is_upper);
  }
};

// When a series will reach a limit. It takes the first of three answers:
//   a steady line, unless the series has a way of turning back in time;
//   the line of those turns, if they come ever closer;
//   the forecast, where that has a season.
class Foresight {
 public:
  struct Sight {
    const Bound& bound;
    const Settings& settings;
    const Forecaster* forecaster;  // null until it has a model
    Micros horizon = 0;
    double noise = 0;  // the usual change from point to point
    double grain = 0;  // and the smallest
  };
  // Absent unless that is within the horizon. With `is_warned` it takes less, so that a warning
  // does not flap.
  std::optional<Micros> observe(Micros time, double value, const Sight& sight, bool is_warned);
  // Coarse blocks would go on showing a rise that has ended.
  void forget_rise() { approach_ = {}; }
  void forget_turns() { turns_ = {}; }
  // Of the excess over time, if that is what the last answer rested on.
  [[nodiscard]] const std::optional<SteadyLine>& line() const { return line_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(approach_, turns_, line_, span_, turn_past_, projected_at_, crossings_, has_been_past_);
    archive.require(is_plausible_time(projected_at_));
  }

 private:
  void project(Micros time, const Sight& sight, Micros reach);

  Approach approach_;
  Turns turns_;
  std::optional<SteadyLine> line_;
  double span_ = 0;  // of the line with which a warning began
  // The time of the first turn that will be past the limit, as of the last.
  double turn_past_ = std::numeric_limits<double>::infinity();
  Micros projected_at_ = kEarliestTime;
  std::array<std::optional<Micros>, 2> crossings_;  // in the last forecast, and the one before
  bool has_been_past_ = false;                      // since the forecast was last within the limit
};

}  // namespace outlierd
