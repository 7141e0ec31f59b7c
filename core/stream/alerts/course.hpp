#pragma once

#include <optional>

#include "core/stream/alerts/event.hpp"

namespace outlierd {

// An event as it shows in a plot, without a model: its points against the level before it.
struct Course {
  std::int64_t first_slot = 0;
  double first_departure = 0;
  std::int64_t last_alarm = 0;                // at which it was still far off
  std::optional<std::int64_t> end_slot = {};  // from which it has been back
  double shift = 0;                           // where it stands, if it has not
};

// As far as `end_slot`.
Course course_of(const Event& event, const WindowView& view, std::int64_t end_slot);

}  // namespace outlierd
