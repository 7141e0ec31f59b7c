#pragma once

#include <functional>
#include <string>
#include <vector>

#include "core/stream/calendar.hpp"

namespace outlierd {

// The entries of a file that are for the same series, and on the same clock.
struct CalendarPart {
  Calendar calendar;
  std::string series = "*";  // a glob
  // If it is set, `calendar` is as for a series in UTC, and this gives it on any other clock.
  std::function<Calendar(const Zone&)> on_clock_of = {};
};

// iCalendar, or rows of `date,name` with an optional `end`, `action` and `series`, in any order of
// columns if there is a header. Throws InputError; `file_name` is for its message. A column or an
// event that is passed over is named in `warnings`.
std::vector<CalendarPart> parse_calendar(const std::string& text, const std::string& file_name,
                                         std::vector<std::string>* warnings = nullptr);

}  // namespace outlierd
