#pragma once

#include <optional>

#include "core/numeric/steady_line.hpp"
#include "core/stream/forecast/forecaster.hpp"
#include "core/stream/shown_point.hpp"

namespace outlierd {

// The points after a series' newest, one at a time: season and calendar, plus the remainder. That
// is the ARIMA model's forecast at first. Beside a season it gives way to the recent level, since a
// model that is chosen for one step ahead takes a passing spell for a level that wanders for ever.
// A series that runs straight follows its line instead.
// Peers and drivers are not known ahead, so they are taken to run as they usually do.
class Projection {
 public:
  static constexpr std::int64_t kMostPoints = 20'160;
  // The most points that may be asked for.
  static std::int64_t reach(const Step& step);
  static bool has_season(const Forecaster& forecaster);

  // What the alerts know besides.
  struct Known {
    std::optional<SteadyLine> line = {};  // of the value over time, on which a warning rests
    std::vector<std::pair<std::int64_t, double>> shifts =
        {};  // slots, and sizes on the working scale
  };
  // The forecaster must be ready. It and the settings must outlive this.
  Projection(const Forecaster& forecaster, const Settings& settings, const Known& known);
  Projection(const Projection&) = delete;
  Projection& operator=(const Projection&) = delete;
  ~Projection() = default;

  // Without a value, and with a band for 95%.
  ShownPoint next();

 private:
  struct Gaussian {
    double mean = 0;
    double variance = 0;
  };

  void measure_remainders(const Known& known);
  // Through the LongMeans, so many together, over the steps from the newest point.
  [[nodiscard]] std::optional<SteadyLine> long_line(std::size_t blocks_in_one) const;
  void go_straight(SteadyLine line);
  void find_trend(const std::optional<SteadyLine>& known);
  [[nodiscard]] double shape_at(std::int64_t steps, Micros local) const;
  // Half the mean square of the changes over as many steps as have been taken, or fewer.
  double seen_variance();
  Gaussian next_remainder(Micros local);

  std::optional<Forecaster> alone_;  // where it is as good without its references
  const Forecaster& forecaster_;
  const Settings& settings_;
  Dynamics dynamics_;
  std::int64_t steps_ = 0;
  double cycle_ = 0;            // in points; 0 without a season that is taken out
  Gaussian usual_;              // of the remainder, when the present has been forgotten
  std::vector<double> newest_;  // remainders
  double seen_variance_ = 0;
  // By the steps from the newest point, round one day: what a slow table has not yet learnt.
  std::vector<double> daily_shape_;
  double newest_shape_ = 0;
  std::optional<SteadyLine> straight_;  // in place of the model and the table
  std::optional<SteadyLine> growth_;    // beside them
};

}  // namespace outlierd
