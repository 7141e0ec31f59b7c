#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "core/numeric/statistics.hpp"
#include "core/references/reference.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// Of a series in which zero means closed: whether it was so when it is usually open, or the
// reverse.
enum class Opening : std::uint8_t { kAsUsual, kClosed, kOpen };

// The noise that the seasons' floats make by their rounding, at this place on the working scale.
inline double own_rounding_at(double working) {
  constexpr double kPrecision = 1e-6;
  return kPrecision * std::max(std::abs(working), 1e-3);
}

// One point beside what was expected of it. All but `value` are on the working scale.
struct Forecast {
  std::int64_t slot = 0;
  Micros local = 0;  // the point's time on the series' own clock
  double value = kMissing;
  double working = kMissing;
  double remainder = kMissing;  // less the season and the calendar's effect
  // The same, but with the changes of level that the season's table has taken in.
  double level = kMissing;
  double error = kMissing;  // NaN if there was no forecast
  double sigma = 1;         // of the model's errors
  double spread = 1;        // how much less sure than usual this forecast was
  // Where the noise follows the level: what makes this error even with others, what does so for a
  // small error, and the factor by which the usual noise has grown since the last point.
  double weight = 1;
  double weight_at_forecast = 1;
  double growth = 1;
  double zero = kMissing;       // where a value of 0 lies
  double season_points = 0;     // the length of its season; 0 without one
  bool follows_outage = false;  // so long a gap that the level may have wandered anywhere
  bool is_in_calendar = false;
  bool is_absurd = false;  // it is no measurement, and nothing may learn from it
  Opening opening = Opening::kAsUsual;
  // Where peers or drivers are in use: the mean size of the remainder, at a point like this.
  double noise = kMissing;
  Comparison comparison = {};
  bool is_at_rest = false;  // it is zero, as its reference suggests
  bool is_shared = false;   // its peers are of no use as a rule, but have made this leap too
  // The least rise and fall that are like an event which a person has confirmed; 0 for none.
  std::array<float, 2> confirmed = {};

  // Such a departure is never excused, and teaches nothing. It must be `times` as large as that.
  [[nodiscard]] bool is_confirmed(double size, double times = 1) const {
    const double least = confirmed[size > 0 ? 0 : 1];
    return least > 0 && std::abs(size) > times * std::max(least, 3 * sigma);
  }
  // It raises an alert, and stays out of the model.
  [[nodiscard]] bool is_set_apart() const { return is_absurd || opening != Opening::kAsUsual; }
  // Whether the point stands out by itself.
  [[nodiscard]] bool is_leap() const { return std::abs(error) > 3 * sigma * spread; }
  [[nodiscard]] double weighted_error() const { return error * weight / spread; }
};

}  // namespace outlierd
