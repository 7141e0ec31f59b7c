#pragma once

#include <algorithm>
#include <cmath>

namespace outlierd {

// A guess at whether a value will raise an alert, from twelve bytes that are at hand long before
// the series is. It decides only the order of work, never a result, and so is not stored.
class JumpFilter {
 public:
  // Few ordinary values are this surprising, and few sudden outliers less.
  static constexpr float kSurprising = 3.5;

  // How far the value lies from the nearer of the last two, in usual changes. So the return from
  // a spike is no surprise.
  float surprise_at(double value) {
    constexpr double kLargest = 1e30;
    constexpr float kMemory = 16;
    if (std::isnan(value)) return 0;
    const auto now = static_cast<float>(std::clamp(value, -kLargest, kLargest));
    if (std::isnan(last_)) before_last_ = last_ = now;
    const float change = std::abs(now - last_);
    const float surprise = std::min(change, std::abs(now - before_last_)) / usual_change_;
    // A spike must not hide the next one.
    const float counted = usual_change_ > kLeastUsual
                              ? std::min(change, 2 * kSurprising * usual_change_)
                              : kMemory * change;
    usual_change_ = std::max(usual_change_ + (counted - usual_change_) / kMemory, kLeastUsual);
    before_last_ = last_;
    last_ = now;
    return surprise;
  }

 private:
  static constexpr float kLeastUsual = 1e-30F;

  float last_ = NAN;
  float before_last_ = NAN;
  float usual_change_ = kLeastUsual;
};

}  // namespace outlierd
