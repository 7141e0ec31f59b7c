#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/bar.hpp"
#include "core/stream/judge/judgement.hpp"

namespace outlierd {

// The test for a shift that began at any of the last dozen points of a daily or slower series.
// Such a series is too short to learn yardsticks for its level, and a month is too long to wait for
// a slow mean. A run counts by the sum of its forecast errors; or by its distance from the level
// before it, since a forecast that follows quickly soon has no errors left to add.
class Runs {
 public:
  struct Demands {
    const Bar& bar;
    double deviation;  // of the weighted errors
    double count;      // of those that it is known from
    double critical;   // the Gaussian deviate for the budget
  };
  std::optional<Alarm> observe(const Forecast& forecast, const Demands& demands);
  // The points so far have been told, or excused.
  void start_over() { points_.clear(); }
  void take_present_of(const Runs& other) {
    points_ = other.points_;
    level_ = other.level_;
  }
  void shift_by(double shift) { level_ += shift; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(points_, level_, sum_square_, skew_, wander_, retired_);
  }

 private:
  struct Point {
    std::int64_t slot = 0;
    double error = 0;  // weighted
    double level = 0;
    // As they were known before it:
    double deviation = 1;
    double level_before = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(slot, error, level, deviation, level_before);
      archive.require(is_plausible_time(slot));
    }
  };
  // Means over a run, in deviations.
  struct Run {
    double length = 0;
    double error = 0;
    double distance = 0;
    double level = 0;  // on the working scale, and not clipped, so that a far shift is told once
  };

  [[nodiscard]] Run run_of(std::size_t newest, std::size_t onset, double critical) const;
  [[nodiscard]] double skew_allowance(double mean, double length, double critical) const;
  [[nodiscard]] double strength_of_errors(const Run& run, const Demands& demands) const;
  [[nodiscard]] double strength_of_distance(const Run& run, const Demands& demands) const;
  void retire_oldest(double critical);

  std::vector<Point> points_;  // the newest first
  double level_ = kMissing;    // a slow mean
  // Of past runs, in deviations:
  double sum_square_ = 1;  // of their errors' sum over the root of their length; 1 if independent
  double skew_ = 0;        // of one error
  double wander_ = 0;      // their mean distance
  double retired_ = 0;
};

}  // namespace outlierd
