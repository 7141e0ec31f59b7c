#include "core/stream/alerts/course.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace outlierd {

Course course_of(const Event& event, const WindowView& view, std::int64_t end_slot) {
  // Shares of its size, from which a point is part of it and below which it is back.
  constexpr double kOff = 0.5;
  constexpr double kBack = 0.3;
  constexpr std::size_t kPointsOfShift = 16;
  constexpr double kPointsBack = 8;
  const auto departure = [&](std::int64_t slot) {
    return view.remainder(slot) - event.level_before;
  };
  const double peak = event.direction() * event.peak;
  const std::int64_t earliest = std::max(event.cause.first_slot, view.window().first_slot());
  Course course{std::max(event.opened_slot, earliest)};
  // The start is where the points from there on are most clearly off.
  double lead = 0;
  for (std::int64_t slot = course.first_slot - 1; slot >= earliest; --slot) {
    const double share = departure(slot) / event.cause.size;
    if (std::isnan(share)) continue;
    lead += std::clamp(share, -1.0, 2.0) - kOff;
    if (lead <= 0) continue;
    course.first_slot = slot;
    lead = 0;
  }
  course.first_departure = departure(course.first_slot);
  if (!(course.first_departure / peak > 0)) course.first_departure = event.cause.size;

  course.last_alarm = course.first_slot;
  for (std::int64_t slot = course.first_slot; slot <= event.last_slot && slot < end_slot; ++slot) {
    if (departure(slot) / peak > kOff) course.last_alarm = slot;
  }
  // The end is where the points before it are most clearly off, and those after it back.
  std::vector<double> off;
  double sum = 0;
  double most = 0;
  std::int64_t last = course.last_alarm;
  std::optional<std::int64_t> first_after;
  const double size = event.cause.is_sudden() ? peak : std::midpoint(peak, event.cause.size);
  for (std::int64_t slot = course.first_slot; slot < end_slot; ++slot) {
    const double share = departure(slot) / size;
    if (std::isnan(share)) continue;
    off.push_back(departure(slot));
    if (slot <= course.last_alarm) continue;
    sum += std::clamp(share, 0.0, 2 * kBack) - kBack;
    if (sum >= most) {
      most = sum;
      last = slot;
    }
    if (last == slot) {
      first_after.reset();
    } else if (!first_after) {
      first_after = slot;
    }
    // Once it has stayed back, a later departure is not this event's.
    if (most - sum >= kBack * kPointsBack) break;
  }
  course.end_slot = first_after;
  const double lately =
      median_of(std::span(off).last(std::min((off.size() + 1) / 2, kPointsOfShift)));
  course.shift = lately / peak > kBack ? lately : size;
  return course;
}

}  // namespace outlierd
