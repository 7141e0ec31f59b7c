#include "protocol/files/calendar_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "protocol/files/csv_rows.hpp"
#include "protocol/files/date_order_poll.hpp"
#include "protocol/files/icalendar.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

// A row's cells by what they are, so that neither a header nor the columns' order matters.
struct CalendarRow {
  std::vector<DateCell> dates;
  std::vector<bool> has_clock;
  std::string name;
  std::optional<bool> muted;
  std::string series;
};

std::optional<bool> action_named(std::string_view cell) {
  const std::string word = lowered(cell);
  if (word == "mute" || word == "muted") return true;
  if (word == "estimate" || word == "estimated") return false;
  return std::nullopt;
}

std::optional<std::size_t> column_named(const CsvRows& rows,
                                        std::initializer_list<std::string_view> names) {
  for (std::size_t column = 0; column < rows.width(); ++column) {
    if (std::ranges::count(names, lowered(rows.cell(column))) > 0) return column;
  }
  return std::nullopt;
}

bool has_end_first(const CsvRows& header) {
  for (std::size_t column = 0; column < header.width(); ++column) {
    const std::string name = lowered(header.cell(column));
    if (name.starts_with("end") || name == "to" || name == "until") return true;
    if (name.starts_with("start") || name == "date" || name == "from") return false;
  }
  return false;
}

// What the header says, if there is one.
struct Columns {
  std::optional<std::size_t> action = {};
  std::optional<std::size_t> series = {};
  std::optional<std::size_t> name = {};
  bool is_end_first = false;
  std::map<std::size_t, std::string> unread = {};  // headings under which no cell has been of use

  static Columns of(const CsvRows& header) {
    Columns columns{column_named(header, {"action", "mode"}), column_named(header, {"series"}),
                    column_named(header, {"name"}), has_end_first(header)};
    const auto known = split("date,start,from,end,to,until,name,action,mode,series", ',');
    for (std::size_t column = 0; column < header.width(); ++column) {
      const std::string_view heading = header.cell(column);
      if (!heading.empty() && std::ranges::count(known, lowered(heading)) == 0)
        columns.unread[column] = heading;
    }
    return columns;
  }
};

CalendarRow read_row(const CsvRows& rows, Columns& columns) {
  CalendarRow row;
  const bool is_named = columns.name && !is_missing_cell(rows.cell(*columns.name));
  for (std::size_t column = 0; column < rows.width(); ++column) {
    const std::string_view cell = rows.cell(column);
    if (column == columns.series) {
      row.series = cell;
    } else if (const auto date = parse_date_cell(cell)) {
      row.dates.push_back(*date);
      row.has_clock.push_back(cell.find(':') != std::string_view::npos);
    } else if (const auto action = action_named(cell)) {
      row.muted = action;
    } else if (is_named ? column == columns.name : row.name.empty() && !is_missing_cell(cell)) {
      row.name = cell;
    } else {
      continue;
    }
    columns.unread.erase(column);
  }
  return row;
}

// Returns why the row is no entry; empty if it is one.
std::string fill_entry(const CalendarRow& row, DateOrder order, Calendar::Entry& entry) {
  if (row.dates.empty() || row.dates.size() > 2)
    return "a row needs a date, and may have a second one for its end";
  if (row.name.empty()) return "a row needs a name";
  std::vector<Micros> times;
  for (const DateCell& date : row.dates) {
    if (date.civil.offset)
      return "a calendar's times are on the series' own clock, so they take no zone";
    const auto time = time_of(date.in_order(order), Zone());
    if (!time) return "there is no such date";
    times.push_back(time->micros);
  }
  if (times.size() == 1 && row.has_clock[0]) return "a time of day needs an end";
  // A last day is included; a last time of day is not.
  entry = {times.front(), times.back() + (row.has_clock.back() ? 0 : kDay), row.name,
           row.muted.value_or(false)};
  return entry.end > entry.first ? "" : "it ends before it begins";
}

std::vector<CalendarPart> parse_rows(const std::string& text, const std::string& file_name,
                                     std::vector<std::string>* warnings) {
  TextFile file = TextFile::of_bytes(text, file_name);
  CsvRows rows(file);
  DateOrderPoll poll;
  std::vector<std::pair<std::size_t, CalendarRow>> read;
  Columns columns;
  while (rows.next()) {
    CalendarRow row = read_row(rows, columns);
    const std::string_view first = rows.cell(0);
    const bool is_heading =
        read.empty() && row.dates.empty() && (first.empty() || !is_digit(first.front()));
    if (is_heading) columns = Columns::of(rows);
    if (columns.is_end_first) {
      std::ranges::reverse(row.dates);
      std::reverse(row.has_clock.begin(), row.has_clock.end());
    }
    if (is_heading || rows.width() == 0) continue;
    if (columns.action && !row.muted && !rows.cell(*columns.action).empty()) {
      throw InputError(fmt::format("{}:{}: the action is mute or estimate, not {}", file_name,
                                   rows.line_number(), in_quotes(rows.cell(*columns.action))));
    }
    for (std::size_t column = 0; column < rows.width(); ++column) {
      if (const auto date = parse_date_cell(rows.cell(column)); date && column != columns.series)
        poll.count(*date, rows.cell(column), rows.line_number());
    }
    read.emplace_back(rows.line_number(), std::move(row));
  }
  if (read.empty())
    throw InputError(file_name +
                     ": no row holds a date; expected rows such as 2025-12-25,Christmas,mute");
  for (const auto& [column, heading] : columns.unread) {
    if (warnings == nullptr) break;
    warnings->push_back(
        fmt::format("{}: the column {} is passed over; a calendar's columns are "
                    "date, end, name, action and series",
                    file_name, in_quotes(heading)));
  }
  const DateOrder order = poll.decide(file_name, "write the dates as 2024-03-04", false);
  std::map<std::string, std::vector<Calendar::Entry>> by_series;
  for (const auto& [line, row] : read) {
    const std::string problem =
        fill_entry(row, order, by_series[row.series.empty() ? "*" : row.series].emplace_back());
    if (!problem.empty()) throw InputError(fmt::format("{}:{}: {}", file_name, line, problem));
  }
  std::vector<CalendarPart> parts;
  parts.reserve(by_series.size());
  for (auto& [series, entries] : by_series) parts.push_back({Calendar(std::move(entries)), series});
  return parts;
}

}  // namespace

std::vector<CalendarPart> parse_calendar(const std::string& text, const std::string& file_name,
                                         std::vector<std::string>* warnings) {
  return is_icalendar(text) ? parse_icalendar(text, file_name, warnings)
                            : parse_rows(text, file_name, warnings);
}

}  // namespace outlierd
