#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/files/units.hpp"
#include "protocol/text/time_text.hpp"

// Dates and numbers as people and spreadsheets write them.
namespace outlierd {

// Empty, NA, null, #N/A, a dash and their kin.
bool is_missing_cell(std::string_view cell);

enum class DateOrder : std::uint8_t { kDayFirst, kMonthFirst, kYearFirst };

struct DateCell {
  CivilTime civil;
  // Day and month were both bare numbers before the year; `civil` has them day first.
  bool needs_order = false;
  bool has_dots = false;
  bool has_short_year = false;  // so that the year could also be first

  [[nodiscard]] CivilTime in_order(DateOrder order) const;
};

// Anything that is a date by its form; not a bare number. Of a range, its start.
std::optional<DateCell> parse_date_cell(std::string_view cell);

// A time of day that stands alone: also 18.30.00, 1830, and the start of "18:30 - 18:45".
std::optional<CivilTime> parse_clock_cell(std::string_view cell);

// What stands before " to ", " - " or their like, if a digit follows; empty if there is no such.
std::string_view start_of_range(std::string_view cell);
bool is_hour_with_am_or_pm(std::string_view cell);
// Whether a date, or a time of day, stands anywhere in it.
bool mentions_date(std::string_view text);
bool mentions_clock(std::string_view text);

// What a workbook's reader gives for a formula that has no result.
inline constexpr std::string_view kUncalculated = "a formula that was never calculated";

// From 1; 0 if the cell is no month's name.
int month_named(std::string_view cell);
int full_year(int year);
CivilTime monday_of_iso_week(int year, int week);

// 202401, 20240131, and those followed by hours, minutes and seconds; from 1900 to 2199.
std::optional<Time> compact_time(double number);
// Into the intervals that meters keep.
constexpr bool divides_a_day(std::size_t count) {
  return count == 24 || count == 48 || count == 96 || count == 144 || count == 288 || count == 1440;
}
// From 1954 to 2064.
constexpr bool is_spreadsheet_day(double number) {
  return number > 20'000 && number < 60'000;
}
// A day's fraction is seldom written to better than half a second, hence the usual `grain`.
std::optional<Time> time_of_spreadsheet_day(double number, Micros grain = kSecond);

// A number without its currency, unit and brackets. Only digits, '.', ',' and an exponent
// are left.
struct NumberCell {
  std::string digits;
  bool is_negative = false;
  std::optional<Unit> unit = {};

  // Absent if the digits cannot be read with this decimal mark.
  [[nodiscard]] std::optional<double> value(char decimal_mark) const;
};

std::optional<NumberCell> parse_number_cell(std::string_view cell);

// Quotes where needed, and disarms what a spreadsheet would take for a formula.
std::string csv_text_cell(std::string_view text);
// Undoes the disarming.
std::string_view without_formula_guard(std::string_view cell);

}  // namespace outlierd
