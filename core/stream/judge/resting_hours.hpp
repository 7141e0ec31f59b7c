#pragma once

#include <array>
#include <cstdint>

#include "core/stream/forecast/forecast.hpp"

namespace outlierd {

// The hours in which a group of peers, or a driver, is at zero as a rule. A plant under clouds is
// so noisy that no fall is large, and yet it is never dark at noon.
class RestingHours {
 public:
  // Returns whether the point is a zero at an hour of work.
  bool observe(const Forecast& forecast);

  template <class Archive>
  void visit(Archive& archive) {
    archive(days_at_zero_, day_, days_known_, stopped_on_, is_stopped_);
    archive.require(is_plausible_time(day_) && is_plausible_time(stopped_on_));
  }

 private:
  static constexpr std::size_t kHours = 24;

  [[nodiscard]] bool is_usual(std::size_t hour) const;

  std::array<std::uint8_t, kHours> days_at_zero_{};  // a bit for each, today's the lowest
  std::int64_t day_ = 0;
  std::int32_t days_known_ = 0;
  std::int64_t stopped_on_ = kEarliestTime;  // the last day with such a zero
  bool is_stopped_ = false;
};

}  // namespace outlierd
