#pragma once

#include <algorithm>
#include <cmath>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/readings.hpp"

namespace outlierd {

// The mean of the last few values, less their season, against a slower mean of those before.
// Unlike a forecast error, it keeps growing while a fault builds up.
class Departure {
 public:
  // In points. A long mean moves too slowly to be worth a look at each.
  struct Shape {
    Statistic statistic;
    double span;
    double span_before;
    std::int64_t stride;
  };

  // `least` is the smallest mean size of one point's noise that can be believed.
  [[gnu::always_inline]] void observe(const Shape& shape, const Forecast& forecast, double least,
                                      Readings& readings) {
    if (count_ == 0) mean_ = before_ = forecast.level;
    count_ = std::min<float>(count_ + 1, 1e6);
    const double span = std::min<double>(count_, shape.span);
    // One wild point must not move a long mean: it is a spike, which a short one sees.
    const double most = count_ > 16 ? 4 * std::max<double>(jitter_, least) : 1e30;
    const double step = std::clamp(forecast.level - mean_, -most, most);
    jitter_ += static_cast<float>(std::abs(step) - jitter_) / std::min(count_, 256.0F);
    mean_ += (shape.span > 3 ? step : forecast.level - mean_) / span;
    error_ += (forecast.error - error_) / span;
    if (count_ == 1 || forecast.slot % shape.stride != 0) return;

    const double value = mean_ - before_;
    const double newest = forecast.level - before_;
    const bool is_leap = shape.span <= 3 && forecast.error / newest > 0.3 && forecast.is_leap();
    readings.add({.statistic = shape.statistic,
                  .basis = is_leap ? Basis::kLeap : Basis::kLevel,
                  .value = value,
                  .least = least / std::sqrt(2 * span - 1),
                  .span = shape.span,
                  .size = is_leap ? forecast.error : value,
                  .normal = forecast.working - (is_leap ? forecast.error : newest),
                  .unforeseen = error_ / value,
                  // The mean stays up for a while after the series has come back.
                  .may_alarm = newest / value > 0.5});
  }

  // For each point that is no part of an event, which must not become the level that it is
  // measured from.
  void follow(const Shape& shape, const Forecast& forecast) {
    if (count_ == 0) return;
    const double level = shape.span > 3 && count_ > shape.span ? mean_ : forecast.level;
    before_ += (level - before_) / std::min<double>(count_, shape.span_before);
  }

  [[nodiscard]] double level_before() const { return before_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(mean_, before_, error_, jitter_, count_);
    archive.require(count_ >= 0);
  }

 private:
  double mean_ = 0;
  double before_ = 0;
  double error_ = 0;
  float jitter_ = 0;  // of single points about the mean
  float count_ = 0;
};

}  // namespace outlierd
