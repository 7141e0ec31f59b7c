#pragma once

#include <algorithm>
#include <cmath>

#include "core/stream/forecast/forecast.hpp"
#include "core/stream/judge/readings.hpp"

namespace outlierd {

// The lowest value of each day, against those of the days before. A night's base load can double
// unseen beside the evening's peak.
class DailyLow {
 public:
  void observe(const Forecast& forecast, std::int64_t points_in_day, double least,
               Readings& readings) {
    constexpr float kDaysRemembered = 8;
    constexpr double kFarOff = 100;
    const auto working = static_cast<float>(forecast.working);
    if (points_ == 0) first_slot_ = forecast.slot;
    today_ = points_++ == 0 ? working : std::min(today_, working);
    if (points_ < points_in_day) return;
    points_ = 0;
    // What is missing may have been the night.
    if (forecast.slot - first_slot_ > points_in_day + points_in_day / 8) return;
    days_ = std::min(days_ + 1, kDaysRemembered);
    const float change = today_ - usual_;
    if (days_ > 1) {
      // A new low is a dip, which other statistics see at once.
      readings.add({.statistic = Statistic::kDailyLow,
                    .basis = Basis::kDailyLow,
                    .value = change,
                    .least = least,
                    .span = static_cast<double>(points_in_day),
                    .size = change,
                    .normal = usual_,
                    .may_alarm = change > 0});
    }
    // A day with a deep dip in it, and the first may be one, says nothing of the next.
    const bool is_far = std::abs(change) > kFarOff * least;
    if (!is_far || days_ == 1 || change > 0) usual_ += change / (is_far ? 1 : days_);
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(today_, usual_, days_, points_, first_slot_);
    archive.require(is_plausible_time(first_slot_) && points_ >= 0 && points_ < 1'000'000);
  }

 private:
  float today_ = 0;
  float usual_ = 0;
  float days_ = 0;
  std::int32_t points_ = 0;
  std::int64_t first_slot_ = 0;
};

}  // namespace outlierd
