#pragma once

#include <cstdint>

// The Gregorian calendar.
namespace outlierd {

// Counted from 1 January 1970.
using Day = std::int64_t;

inline constexpr int kDaysInWeek = 7;

struct Date {
  int year = 1970;
  int month = 1;
  int day = 1;

  bool operator==(const Date&) const = default;
};

Date date_on(Day day);
// A day or month past the end runs on into the next.
Day day_of(const Date& date);
int days_in_month(int year, int month);
// 0 is Monday.
int weekday_of(Day day);
// The Western one.
Day easter_sunday(int year);

}  // namespace outlierd
