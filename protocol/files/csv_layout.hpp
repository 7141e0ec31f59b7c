#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "protocol/files/cells.hpp"
#include "protocol/files/csv_rows.hpp"

namespace outlierd {

// What the user has said about a file, where the file itself cannot.
struct FileOptions {
  std::string encoding = {};
  std::optional<DateOrder> date_order = {};
  std::optional<char> decimal_mark = {};
};

// Which column of a CSV file holds what, and how its cells are spelt.
struct CsvLayout {
  enum class Times : std::uint8_t {
    kDates,
    kYears,
    kCompactDates,  // 20240131 or 202401
    kSpreadsheetDays,
    kUnix,
    kRowNumbers,  // there is no time column
  };
  struct Values {
    std::size_t column;
    std::string name;  // empty: the series' own name, or the file's stem
  };

  std::size_t first_line = 0;
  std::size_t width = 0;
  Times times = Times::kRowNumbers;
  std::size_t time_column = 0;
  std::optional<std::size_t> clock_column;  // a time of day beside the date
  std::optional<std::size_t> month_column;  // beside years
  std::optional<std::size_t> day_column;
  std::vector<std::size_t> name_columns;
  std::vector<Values> value_columns;
  DateOrder date_order = DateOrder::kDayFirst;
  char decimal_mark = '.';
  bool is_newest_first = false;
};

// Looks through the rows and rewinds them. Throws InputError, naming the flag that settles it,
// where the file could be read in two ways.
CsvLayout layout_of(CsvRows& rows, const std::string& file_name, const FileOptions& options);

// The second half of layout_of(): how times and numbers are spelt, and which way time runs.
void settle_spelling(CsvRows& rows, const std::string& file_name, const FileOptions& options,
                     bool is_headed_date, CsvLayout& layout);

// Gathers evidence on whether a file's dates have the day or the month first.
class DateOrderPoll {
 public:
  void count(const DateCell& date, std::string_view cell, std::size_t line);
  // Throws InputError, whose message ends with `remedy`, if the dates do not settle it. The
  // dates of a series may also settle it by being evenly spaced.
  [[nodiscard]] DateOrder decide(const std::string& file_name, std::string_view remedy,
                                 bool is_series) const;

 private:
  struct Spacing {
    std::optional<Micros> last;
    Micros shortest = 0;
    Micros longest = 0;
  };
  struct Example {
    std::size_t line = 0;
    std::string cell;
  };

  std::array<Example, 2> only_valid_as_;  // by DateOrder
  Example unsettled_;
  std::array<Spacing, 2> spacings_;
  bool all_have_dots_ = true;
};

// A row such as "Total" below the data.
bool is_totals_label(std::string_view cell);

}  // namespace outlierd
