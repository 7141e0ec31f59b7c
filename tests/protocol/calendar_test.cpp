#include <catch2/catch.hpp>

#include "core/calendar/dates.hpp"
#include "tests/support/files.hpp"

namespace outlierd::testing {
namespace {

using Lines = std::vector<std::string>;

TEST_CASE("calendars are read with the care of other files") {
  const auto calendar = calendar_of(
      "\xef\xbb\xbfHolidays\r\nName;Start;End;Action\r\nSale;01.01.1970;13.01.1970;\r\nRepair;02."
      "01.1970 08:00;02.01.1970 09:00;Mute\r\n");
  const auto name_at = [&](Micros time) {
    return calendar->at(time) != nullptr ? calendar->at(time)->name : "";
  };
  CHECK(Lines{name_at(-1), name_at(0), name_at(32 * kHour), name_at(33 * kHour),
              name_at(13 * kDay - 1),
              name_at(13 * kDay)} == Lines{"", "Sale", "Repair", "Sale", "Sale", ""});
  CHECK_THROWS_WITH(calendar_of("date,name,action\n2024-01-01,a,silence\n"),
                    "c:2: the action is mute or estimate, not 'silence'");
  CHECK_THROWS_WITH(calendar_of("2024-01-01,a\n2024-02-30,b\n"), "c:2: there is no such date");
}

TEST_CASE("a calendar's end may stand before its start") {
  CHECK_NOTHROW(calendar_of("end,date,name\n2024-03-05,2024-03-01,Sale\n"));
  CHECK_THROWS(calendar_of("date,end,name\n2024-03-05,2024-03-01,Sale\n"));
}

std::shared_ptr<const Calendar> events(const Lines& bodies) {
  std::string text = "BEGIN:VCALENDAR\r\nVERSION:2.0\r\n";
  for (const std::string& body : bodies)
    text += "BEGIN:VEVENT\r\nUID:1\r\n" + body + "\r\nEND:VEVENT\r\n";
  return calendar_of(text + "END:VCALENDAR\r\n");
}

// The month and day of each noon that has an entry, as 1225.
std::vector<int> dates_in(const Calendar& calendar, int year) {
  std::vector<int> dates;
  for (Day day = day_of({year, 1, 1}); day < day_of({year + 1, 1, 1}); ++day) {
    if (calendar.at(day * kDay + kDay / 2) != nullptr)
      dates.push_back(100 * date_on(day).month + date_on(day).day);
  }
  return dates;
}

TEST_CASE("iCalendar's rules give their dates") {
  const auto [rule, dates] = GENERATE(table<std::string, std::vector<int>>({
      {"DTSTART;VALUE=DATE:20251225", {1225}},
      {"DTSTART;VALUE=DATE:20251225\nDTEND;VALUE=DATE:20251225", {1225}},
      {"DTSTART;VALUE=DATE:19701225\nDTEND;VALUE=DATE:19701227\nRRULE:FREQ=YEARLY", {1225, 1226}},
      {"DTSTART;VALUE=DATE:20001123\nRRULE:FREQ=YEARLY;BYMONTH=11;BYDAY=4TH", {1127}},
      {"DTSTART;VALUE=DATE:20000529\nRRULE:FREQ=YEARLY;BYMONTH=5;BYDAY=-1MO", {526}},
      {"DTSTART;VALUE=DATE:20250106\nRRULE:FREQ=WEEKLY;INTERVAL=2;COUNT=3", {106, 120, 203}},
      {"DTSTART;VALUE=DATE:20250131\nRRULE:FREQ=MONTHLY;BYMONTHDAY=-1;UNTIL=20250331\n"
       "EXDATE;VALUE=DATE:20250228",
       {131, 331}},
      {"DTSTART;VALUE=DATE:20240329\nRDATE;VALUE=DATE:20250418,20260403", {418}},
      {"DTSTART:20250301T110000\nDURATION:P1DT2H", {301, 302}},
      {"DTSTART;VALUE=DATE:20251225\nSTATUS:CANCELLED", {}},
  }));
  CAPTURE(rule);
  CHECK(dates_in(*events({"SUMMARY:a\n" + rule}), 2025) == dates);
}

TEST_CASE("an occasion that was moved counts only where it went") {
  const auto calendar =
      events({"SUMMARY:Sale\nDTSTART;VALUE=DATE:20250106\nRRULE:FREQ=WEEKLY;COUNT=3",
              "SUMMARY:Sale\nRECURRENCE-ID;VALUE=DATE:20250113\nDTSTART;VALUE=DATE:20250115"});
  CHECK(dates_in(*calendar, 2025) == std::vector{106, 115, 120});
}

TEST_CASE("an event in a time zone keeps its hour across the change of the clocks") {
  const auto calendar =
      events({"SUMMARY:Back\r\n up\\, "
              "weekly\nCATEGORIES:IT,Mute\nDTSTART;TZID=Europe/Berlin:20250324T030000\n"
              "DTEND;TZID=Europe/Berlin:20250324T040000\nRRULE:FREQ=WEEKLY"});
  const Micros winter = day_of({2025, 3, 24}) * kDay + 2 * kHour;
  REQUIRE(calendar->at(winter) != nullptr);
  CHECK(calendar->at(winter)->name == "Backup, weekly");
  CHECK(calendar->at(winter)->muted);
  CHECK(calendar->at(winter + kWeek) == nullptr);
  CHECK(calendar->at(winter + kWeek - kHour) != nullptr);
}

TEST_CASE("an event that cannot be followed is refused by name") {
  const auto [body, cause] = GENERATE(table<std::string, std::string>({
      {"LOCATION:here", "it has no DTSTART"},
      {"DTSTART:tomorrow", "its DTSTART cannot be read"},
      {"DTSTART;VALUE=DATE:20250230", "its DTSTART is no date"},
      {"DTSTART:20250101\nRRULE:FREQ=SOMETIMES", "its RRULE cannot be read"},
      {"DTSTART:20250101T000000\nRRULE:FREQ=SECONDLY", "it recurs more often than hourly"},
      {"DTSTART:20250102\nDTEND:20250101", "it ends before it begins"},
      {"DTSTART;TZID=Mars/Base:20250101T000000", "the time zone 'Mars/Base' is unknown"},
  }));
  CHECK_THROWS_WITH(events({"SUMMARY:Sale\n" + body}), "c: the event 'Sale': " + cause);
}

TEST_CASE("an iCalendar file that was cut short is refused") {
  CHECK_THROWS_WITH(
      calendar_of("BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:a\nDTSTART:20250101\nEND:VEVENT\n"),
      "c: it ends before its END:VCALENDAR");
}

}  // namespace
}  // namespace outlierd::testing
