#include "core/calendar/dates.hpp"

#include <chrono>

#include "core/stream/time.hpp"

namespace outlierd {

namespace chrono = std::chrono;

Date date_on(Day day) {
  const chrono::year_month_day date{chrono::sys_days(chrono::days(day))};
  return {static_cast<int>(date.year()), static_cast<int>(static_cast<unsigned>(date.month())),
          static_cast<int>(static_cast<unsigned>(date.day()))};
}

Day day_of(const Date& date) {
  const auto month = chrono::year(date.year) / chrono::January + chrono::months(date.month - 1);
  return chrono::sys_days(month / 1).time_since_epoch().count() + date.day - 1;
}

int days_in_month(int year, int month) {
  return static_cast<int>(day_of({year, month + 1, 1}) - day_of({year, month, 1}));
}

int weekday_of(Day day) {
  constexpr int kThursday = 3;
  return static_cast<int>(floor_modulo(day + kThursday, kDaysInWeek));
}

// The Sunday after the church's first full moon of spring.
Day easter_sunday(int year) {
  const std::int64_t in_lunar_cycle = floor_modulo(year, 19);
  const std::int64_t century = floor_divide(year, 100);
  const std::int64_t dropped_leap_days = century - floor_divide(century, 4);
  const std::int64_t lunar_correction = floor_divide(8 * century + 13, 25);
  std::int64_t after_equinox =
      floor_modulo(19 * in_lunar_cycle + 15 + dropped_leap_days - lunar_correction, 30);
  if (after_equinox == 29 || (after_equinox == 28 && in_lunar_cycle > 10)) --after_equinox;
  const Day full_moon = day_of({year, 3, 21}) + after_equinox;
  return full_moon + kDaysInWeek - weekday_of(full_moon + 1);
}

}  // namespace outlierd
