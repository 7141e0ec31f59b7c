#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "protocol/files/csv_layout.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

using Times = CsvLayout::Times;

class DecimalMarkPoll {
 public:
  void count(std::string_view cell, std::size_t line) {
    // The usual cell, whose point can only be a decimal one.
    const std::size_t point = cell.find('.');
    if (point != std::string_view::npos && cell.size() - point != 4 && parse_finite(cell)) {
      ++only_with_[0];
      return;
    }
    const auto number = parse_number_cell(cell);
    if (!number) return;
    const std::array values{number->value('.'), number->value(',')};
    if (!values[0] || !values[1]) {
      ++only_with_[values[0] ? 0 : 1];
    } else if (values[0] != values[1]) {
      if (unsettled_.empty()) unsettled_line_ = line;
      if (unsettled_.empty()) unsettled_ = cell;
    } else if (std::abs(values[0].value_or(0)) >= 100) {
      has_hundreds_ = true;
    }
  }

  [[nodiscard]] char decide(const std::string& file_name, char delimiter) const {
    if (only_with_[0] + only_with_[1] > 0 || unsettled_.empty())
      return only_with_[1] > only_with_[0] ? ',' : '.';
    const bool has_point = unsettled_.find('.') != std::string::npos;
    if (has_point && delimiter != ';') return '.';
    // Beside 987, a 1,023 is a thousand and some.
    if (has_hundreds_) return has_point ? ',' : '.';
    throw InputError(fmt::format(
        "{}:{}: in {} the {} could mark decimals or thousands, and no other number settles it; "
        "say which with --decimal point or --decimal comma",
        file_name, unsettled_line_, in_quotes(unsettled_), has_point ? "point" : "comma"));
  }

 private:
  std::array<std::size_t, 2> only_with_{};
  std::string unsettled_;
  std::size_t unsettled_line_ = 0;
  bool has_hundreds_ = false;
};

class NumericTimePoll {
 public:
  void count(double number) {
    const bool is_whole = number == std::floor(number) && std::abs(number) < 1e9;
    const int whole = is_whole ? static_cast<int>(number) : 0;
    const int date = whole >= 0 && whole < 1'000'000 ? 100 * whole + 1 : whole;
    all_years_ &= whole >= 1000 && whole <= 2999;
    all_compact_ &= date >= 19'000'101 && date <= 21'991'231 &&
                    time_of({date / 10'000, date / 100 % 100, date % 100}, Zone());
    // From 1954 to 2064.
    all_spreadsheet_days_ &= number > 20'000 && number < 60'000;
    has_fractions_ |= !is_whole;
  }

  [[nodiscard]] Times decide(bool is_headed_date) const {
    if (all_years_) return Times::kYears;
    if (all_compact_) return Times::kCompactDates;
    return all_spreadsheet_days_ && (is_headed_date || has_fractions_) ? Times::kSpreadsheetDays
                                                                       : Times::kUnix;
  }

 private:
  bool all_years_ = true;
  bool all_compact_ = true;
  bool all_spreadsheet_days_ = true;
  bool has_fractions_ = false;
};

// Counts steps forwards and backwards in time.
struct Course {
  std::optional<double> last;
  std::int64_t balance = 0;

  void count(double time) {
    if (last && time != *last) balance += time > *last ? 1 : -1;
    last = time;
  }
};

class SpellingPoll {
 public:
  explicit SpellingPoll(const CsvLayout& layout) : layout_(layout) {}

  void count(const CsvRows& rows) {
    const std::string_view cell = rows.cell(layout_.time_column);
    if (layout_.times == Times::kDates) {
      auto date = parse_date_cell(cell);
      if (!date) return;
      dates_.count(*date, cell, rows.line_number());
      if (layout_.clock_column) parse_time_of_day(rows.cell(*layout_.clock_column), date->civil);
      for (const DateOrder order : {DateOrder::kDayFirst, DateOrder::kMonthFirst}) {
        const auto time = time_of(date->in_order(order), utc_);
        if (time)
          courses_[static_cast<std::size_t>(order)].count(static_cast<double>(time->micros));
      }
    } else if (layout_.times != Times::kRowNumbers) {
      const auto number = parse_finite(cell);
      if (!number) return;
      numbers_.count(*number);
      for (Course& course : courses_) course.count(*number);
    }
    for (const auto& values : layout_.value_columns)
      marks_.count(rows.cell(values.column), rows.line_number());
  }

  void settle(const std::string& file_name, char delimiter, const FileOptions& options,
              bool is_headed_date, CsvLayout& layout) const {
    layout.date_order =
        options.date_order
            ? *options.date_order
            : dates_.decide(file_name, "say which with --date-order dmy or --date-order mdy", true);
    layout.decimal_mark =
        options.decimal_mark ? *options.decimal_mark : marks_.decide(file_name, delimiter);
    if (layout.times == Times::kUnix) layout.times = numbers_.decide(is_headed_date);
    layout.is_newest_first = courses_[static_cast<std::size_t>(layout.date_order)].balance < 0;
  }

 private:
  const CsvLayout& layout_;
  Zone utc_;
  DateOrderPoll dates_;
  DecimalMarkPoll marks_;
  NumericTimePoll numbers_;
  std::array<Course, 2> courses_;
};

}  // namespace

void settle_spelling(CsvRows& rows, const std::string& file_name, const FileOptions& options,
                     bool is_headed_date, CsvLayout& layout) {
  SpellingPoll poll(layout);
  while (rows.next_in_preview()) {
    if (rows.line_number() >= layout.first_line) poll.count(rows);
  }
  rows.rewind();
  poll.settle(file_name, rows.delimiter(), options, is_headed_date, layout);
}

}  // namespace outlierd
