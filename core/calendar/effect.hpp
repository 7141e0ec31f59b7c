#pragma once

#include <cstdint>

// What the calendar alone does to a total over days, weeks, months or quarters.
namespace outlierd {

enum class CalendarChoice : std::uint8_t { kAuto, kOn, kOff };

// The days that one point of a series covers.
struct DaySpan {
  std::int64_t first = 0;  // counted from 1 January 1970
  int count = 1;
};

// Snapshots hold the values, so new ones go at the end.
enum class CalendarRegressor : std::uint8_t {
  // Trading days: the number of these, less the number of Sundays.
  kMondays,
  kTuesdays,
  kWednesdays,
  kThursdays,
  kFridays,
  kSaturdays,
  kWorkdays,  // or in one: Mondays to Fridays, less 5/2 of the Saturdays and Sundays
  kLeapYear,  // 0.75 for a February of 29 days, and -0.25 for another
  // The share of this many days before Easter Sunday.
  kEaster1,
  kEaster8,
  kEaster15,
  // For days and weeks.
  kLastOfMonth,
  kFirstOfMonth,
  kMiddleOfMonth,  // the 15th and 16th
};

struct CalendarEffect {
  CalendarRegressor regressor = CalendarRegressor::kMondays;
  double effect = 0;
  double std_error = 0;

  template <class Archive>
  void visit(Archive& archive) {
    archive(regressor, effect, std_error);
    archive.require(regressor <= CalendarRegressor::kMiddleOfMonth);
  }
};

}  // namespace outlierd
