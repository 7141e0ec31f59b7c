#pragma once

#include <optional>

#include "core/stream/alerts/event.hpp"

// A second look at an event, now that more points have come.
namespace outlierd {

// Surprises this close together are one incident.
inline constexpr std::int64_t kQuietPoints = 16;

struct NoiseChange {
  std::int64_t slot = 0;
  double factor = 1;  // in the deviation
};

struct Verdict {
  std::optional<Alert> draft;  // absent if nothing significant is left of the event
  bool type_is_clear = false;
  std::optional<NoiseChange> noise_change = {};
};

// `end_slot` is where the next event may have begun, or the series' end.
Verdict review(Event& event, Learner& learner, std::int64_t end_slot);

}  // namespace outlierd
