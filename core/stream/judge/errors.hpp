#pragma once

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/readings.hpp"

namespace outlierd {

// The forecast errors, weighted so that their noise is even: the newest, the mean of the last few,
// and their size of late against their usual size. They are the finest statistics where a series
// follows its model.
class Errors {
 public:
  static Reading newest(const Forecast& forecast, double least);
  Reading mean_with(const Forecast& forecast, double least);
  void read_size(const Forecast& forecast, double least, Readings& readings) const;
  void learn(const Forecast& forecast, double resolution, bool is_event);
  // Whether errors have been ten times their usual size for about a day, as after a change of
  // units. Running means that faults cannot move would take weeks to follow.
  bool has_new_scale(double times_usual, std::int64_t points_in_day);
  void rescale(double factor) {
    lately_ *= factor;
    usual_ *= factor;
  }

  // Mean sizes, over two dozen points and over thousands.
  [[nodiscard]] double lately() const { return lately_; }
  [[nodiscard]] double usual() const { return usual_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, lately_, usual_, count_, days_too_large_);
  }

 private:
  double mean_ = 0;
  double lately_ = 0;
  double usual_ = 0;
  double count_ = 0;
  double days_too_large_ = 0;
};

// The errors' size in each hour of the day, as a share of their usual size. A ratio is noisy at
// night and a house by day, which must not hide a fault in the quiet hours.
class HourlyNoise {
 public:
  // `usual` is the errors' mean size, and `finest` the least that can be believed of any hour.
  void read(const Forecast& forecast, double usual, double finest, Readings& readings) const;
  void learn(const Forecast& forecast, double usual);

  template <class Archive>
  void visit(Archive& archive) {
    archive(excess_, count_);
  }

 private:
  std::array<float, 24> excess_{};  // the share, less 1
  float count_ = 0;
};

}  // namespace outlierd
