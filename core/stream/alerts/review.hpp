#pragma once

#include <optional>

#include "core/stream/alerts/event.hpp"

// A second look at an event, now that more points have come.
namespace outlierd {

// Surprises this close together are one event, unless the series has been back to normal.
inline constexpr std::int64_t kQuietPoints = 16;
// In a daily or slower series; one closed day may lie between.
inline constexpr std::int64_t kSlowQuietPoints = 2;

// In deviations. A larger departure is no part of the noise, however much that has grown.
inline constexpr double kLargestInNoise = 5;

struct Diagnosis {
  std::optional<Alert> draft;  // absent if nothing significant is left of the event
  bool type_is_clear = false;
  std::optional<std::int64_t> noise_change = {};  // its slot
  double noise = 0;                               // the deviation from there on
};

// `end_slot` is where the next event may have begun, or the series' end. What the event proves to
// be goes to the forecaster as a Correction.
Diagnosis review(Event& event, std::int64_t end_slot, bool is_noisier, const WindowView& view);

}  // namespace outlierd
