#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/time_text.hpp"

// Dates and numbers as people and spreadsheets write them.
namespace outlierd {

// Empty, NA, null, #N/A, a dash and their kin.
bool is_missing_cell(std::string_view cell);

enum class DateOrder : std::uint8_t { kDayFirst, kMonthFirst };

struct DateCell {
  CivilTime civil;
  // Day and month were both bare numbers before the year; `civil` has them day first.
  bool needs_order = false;
  bool has_dots = false;

  [[nodiscard]] CivilTime in_order(DateOrder order) const;
};

// Anything that is a date by its form; not a bare number.
std::optional<DateCell> parse_date_cell(std::string_view cell);

// A number without its currency, percent sign and brackets. Only digits, '.', ',' and an exponent
// are left.
struct NumberCell {
  std::string digits;
  bool is_negative = false;

  // Absent if the digits cannot be read with this decimal mark.
  [[nodiscard]] std::optional<double> value(char decimal_mark) const;
};

std::optional<NumberCell> parse_number_cell(std::string_view cell);

// Quotes where needed, and disarms what a spreadsheet would take for a formula.
std::string csv_text_cell(std::string_view text);
// Undoes the disarming.
std::string_view without_formula_guard(std::string_view cell);

}  // namespace outlierd
