#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/stream/time.hpp"

namespace outlierd {

// Nanoseconds in the unit of a Unix time; 0 means that the number's size tells.
using TimeUnit = std::int64_t;
inline constexpr TimeUnit kAnyUnit = 0;

// s, ms, us or ns, and InfluxDB's n, u, m and h.
std::optional<TimeUnit> time_unit_named(std::string_view name);

// All of these are absent outside the years 1 to 9999.
std::optional<Time> unix_time(std::int64_t count, TimeUnit unit);
std::optional<Time> unix_time(double count, TimeUnit unit);

struct CivilTime {
  int year = 1970;
  int month = 1;
  int day = 1;
  int hour = 0;
  int minute = 0;
  int second = 0;
  std::int32_t nanos = 0;
  std::optional<Micros> offset = {};  // from UTC; absent for a local time
};
std::optional<Time> time_of(const CivilTime& civil, const Zone& zone);

// RFC 3339. A space may stand for the T; the seconds, the whole time of day and the zone may be
// left out.
std::optional<CivilTime> parse_rfc3339(std::string_view text);
// "14:05", "2:05:30.25 PM" or "14:05+01:00", into the time of day and the offset.
bool parse_time_of_day(std::string_view text, CivilTime& civil);

// In UTC, with a fraction only when there is one.
std::string format_time(const Time& time);
// Without a time of day at midnight.
std::string format_time_briefly(const Time& time);

// "90s", "1.5h", "1h30m", "2 weeks", "1mo", "quarterly".
std::optional<Step> parse_duration(std::string_view text);
std::string format_duration(Micros duration);

}  // namespace outlierd
