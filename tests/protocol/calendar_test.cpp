#include <catch2/catch.hpp>

#include "core/calendar/dates.hpp"
#include "core/stream/forecast/days/anniversaries.hpp"
#include "protocol/files/calendar_file.hpp"
#include "protocol/text/zones.hpp"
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

std::vector<int> dates_of_2024(const std::vector<std::string>& bodies, const std::string& zone,
                               std::vector<std::string>* warnings = nullptr) {
  std::string text = "BEGIN:VCALENDAR\nX-WR-TIMEZONE:Europe/Berlin\n";
  for (const std::string& body : bodies) text += "BEGIN:VEVENT\n" + body + "\nEND:VEVENT\n";
  Calendar calendar;
  for (const CalendarPart& part : parse_calendar(text + "END:VCALENDAR\n", "c", warnings))
    calendar.join(part.on_clock_of ? part.on_clock_of(*find_zone(zone)) : part.calendar);
  return dates_in(calendar, 2024);
}

constexpr std::string_view kMondays =
    "UID:a\nSUMMARY:a\nDTSTART;VALUE=DATE:20240603\nRRULE:FREQ=WEEKLY";

TEST_CASE("times that name an all-day event's days are taken on the local clock") {
  const auto [rest, zone, dates] = GENERATE(table<std::string, std::string, std::vector<int>>({
      {";COUNT=3\nEXDATE;TZID=Europe/Berlin:20240610T000000", "UTC", {603, 617}},
      {";COUNT=3\nEXDATE;TZID=America/New_York:20240610T000000", "America/New_York", {603, 617}},
      {";COUNT=3\nEXDATE:20240609T120000Z", "Pacific/Auckland", {603, 617}},
      {";UNTIL=20240616T220000Z", "Europe/Berlin", {603, 610, 617}},
      {";UNTIL=20240616T220000Z", "UTC", {603, 610, 617}},
      {";UNTIL=20240616T215959Z", "Europe/Berlin", {603, 610}},
      {";UNTIL=20240617T035959Z", "America/New_York", {603, 610}},
  }));
  CAPTURE(rest, zone);
  CHECK(dates_of_2024({std::string(kMondays) + rest}, zone) == dates);
}

TEST_CASE("a stand-in moves one occasion or all later ones, and may lack its title") {
  const auto [which, dates] = GENERATE(table<std::string, std::vector<int>>({
      {";TZID=Europe/Berlin:20240610T000000", {603, 612, 617, 624}},
      {":20240609T220000Z", {603, 612, 617, 624}},
      {";RANGE=THISANDFUTURE;VALUE=DATE:20240610", {603, 612, 619, 626}},
      {";RANGE=THISANDFUTURE;VALUE=DATE:20240617\nSTATUS:CANCELLED", {603, 610}},
  }));
  CAPTURE(which);
  CHECK(dates_of_2024({std::string(kMondays) + ";COUNT=4",
                       "UID:a\nDTSTART;VALUE=DATE:20240612\nRECURRENCE-ID" + which},
                      "Europe/Berlin") == dates);
}

TEST_CASE("an untitled event or an empty rule does not cost the calendar") {
  std::vector<std::string> warnings;
  CHECK(dates_of_2024(
            {"UID:a\nDTSTART:20240603\nCATEGORIES:mute", "UID:b\nSUMMARY:\nDTSTART:20240604",
             "UID:c\nSUMMARY:c\nDTSTART:20240605\nRRULE:"},
            "UTC", &warnings) == std::vector{603, 605});
  CHECK(warnings.size() == 1);
}

TEST_CASE("a folded line of thousands of dates is read to its end") {
  std::string body = "SUMMARY:a\nDTSTART;VALUE=DATE:20100101\nRDATE;VALUE=DATE:20100102";
  for (Day day = day_of({2010, 1, 3}); day < day_of({2024, 1, 3}); ++day) {
    const Date date = date_on(day);
    body += ",\r\n " + std::to_string(10'000 * date.year + 100 * date.month + date.day);
  }
  CHECK(dates_of_2024({body}, "UTC") == std::vector{101, 102});
}

TEST_CASE("Easter Monday is not taken for the first Monday of April") {
  Anniversaries years(1);
  for (Day day = day_of({2013, 1, 1}); day < day_of({2016, 1, 1}); ++day)
    day == easter_sunday(date_on(day).year) + 1 ? years.note_closed(day) : years.note(day, 0);
  CHECK_FALSE(years.closed_by(day_of({2016, 4, 4})));
  CHECK(years.closed_by(day_of({2016, 3, 28})) == Anniversaries::Rule::kEaster);
}

TEST_CASE("a weekday's rule holds for Thanksgiving, and not for Christmas") {
  Anniversaries years(1);
  for (Day day = day_of({2013, 1, 1}); day < day_of({2015, 6, 1}); ++day) {
    const Date date = date_on(day);
    const bool is_thanksgiving =
        date.month == 11 && weekday_of(day) == 3 && (date.day - 1) / 7 == 3;
    const bool is_christmas = date.month == 12 && (date.day == 25 || date.day == 26);
    is_thanksgiving || is_christmas ? years.note_closed(day) : years.note(day, 0);
  }
  CHECK(years.closed_by(day_of({2015, 11, 26})) == Anniversaries::Rule::kNthWeekday);
  CHECK_FALSE(years.closed_by(day_of({2015, 12, 24})));
  CHECK_FALSE(years.closed_by(day_of({2015, 12, 31})));
}

TEST_CASE("an iCalendar file that was cut short is refused") {
  CHECK_THROWS_WITH(
      calendar_of("BEGIN:VCALENDAR\nBEGIN:VEVENT\nSUMMARY:a\nDTSTART:20250101\nEND:VEVENT\n"),
      "c: it ends before its END:VCALENDAR");
}

}  // namespace
}  // namespace outlierd::testing
