#include "protocol/files/times_across.hpp"

#include <algorithm>
#include <span>

#include "protocol/files/cells.hpp"
#include "protocol/files/column_names.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using enum CellKind;
using Heading = TimesAcross::Heading;

constexpr std::size_t kMostRowsAbove = 12;
constexpr std::size_t kFewestTimes = 3;

template <class Test>
Heading run_of(const StoredRow& row, Test test) {
  const auto first = std::ranges::find_if(row.cells, test);
  return {
      row, static_cast<std::size_t>(first - row.cells.begin()),
      static_cast<std::size_t>(std::find_if_not(first, row.cells.end(), test) - row.cells.begin())};
}

// Years, or days as a spreadsheet or as 20240131 numbers them.
bool counts_time(const Heading& heading) {
  std::size_t steady = 0;
  const auto number = [&](std::size_t column) {
    return parse_integer(heading.row.cells[column]).value_or(0);
  };
  for (std::size_t column = heading.first + 2; column < heading.end; ++column) {
    const std::int64_t step = number(column) - number(column - 1);
    steady += step != 0 && step == number(column - 1) - number(column - 2) ? 1 : 0;
  }
  return 2 * steady > heading.end - heading.first - 2;
}

std::optional<Heading> heading_in(const StoredRow& row, std::span<const StoredRow> below) {
  const StoredRow& next = below.front();
  const auto stands_over_numbers = [&](const Heading& heading, std::size_t fewest) {
    const auto is_value = [&](std::size_t column) { return kind_of(next.cell(column)) <= kNumber; };
    bool holds = heading.end >= heading.first + fewest;
    for (std::size_t column = heading.first; holds && column < heading.end; ++column)
      holds = is_value(column);
    return holds;
  };
  const bool has_dates_below = std::ranges::any_of(
      next.cells, [](const std::string& cell) { return kind_of(cell) == kDate; });
  const bool names_its_times = std::ranges::any_of(row.cells, names_time);

  Heading found = run_of(row, [](const std::string& cell) { return kind_of(cell) == kDate; });
  const bool is_label_and_date = found.first > 0 && found.end == row.cells.size() &&
                                 !has_dates_below && kind_of(next.cell(0)) == kText &&
                                 next.cells.size() == found.end;
  if (stands_over_numbers(found, is_label_and_date ? 1 : kFewestTimes)) return found;
  found = run_of(row, [](const std::string& cell) { return kind_of(cell) == kClock; });
  if (has_dates_below && stands_over_numbers(found, kFewestTimes)) return found;
  found = run_of(row, [](const std::string& cell) { return month_named(cell) > 0; });
  found.is_of_months = true;
  if (names_its_times && !has_dates_below && stands_over_numbers(found, kFewestTimes)) return found;
  found = run_of(row, [](const std::string& cell) {
    const auto number = static_cast<double>(parse_integer(cell).value_or(0));
    return (number >= 1800 && number <= 2100) || is_spreadsheet_day(number) || compact_time(number);
  });
  if (found.first > 0 && kind_of(row.cells[0]) != kNumber && !names_its_times && !has_dates_below &&
      stands_over_numbers(found, kFewestTimes) && counts_time(found))
    return found;
  return std::nullopt;
}

}  // namespace

std::unique_ptr<TimesAcross> TimesAcross::of(Rows& rows, const std::vector<StoredRow>& top) {
  for (std::size_t i = 0; i < kMostRowsAbove && i + 1 < top.size(); ++i) {
    if (auto heading = heading_in(top[i], std::span(top).subspan(i + 1)))
      return std::make_unique<TimesAcross>(rows, std::move(*heading));
    const auto is_number = [](const std::string& cell) { return kind_of(cell) == kNumber; };
    if (std::ranges::count_if(top[i].cells, is_number) > 1) break;
  }
  return nullptr;
}

TimesAcross::TimesAcross(Rows& rows, Heading heading)
    : rows_(rows), heading_(std::move(heading)), column_(heading_.end) {
  delimiter_ = rows.delimiter();
}

void TimesAcross::rewind() {
  rows_.rewind();
  column_ = heading_.end;
}

bool TimesAcross::read(bool in_preview) {
  while (column_ == heading_.end) {
    if (!(in_preview ? rows_.next_in_preview() : rows_.next())) return false;
    const bool is_footer = is_one_of(rows_.cell(0), "total,totals,grand total,sum,gesamt") ||
                           rows_.width() <= heading_.first;
    if (rows_.line_number() >= heading_.row.line && !is_footer) column_ = heading_.first;
  }
  line_number_ = rows_.line_number();
  has_open_quote_ = rows_.has_open_quote();
  const bool is_header = line_number_ == heading_.row.line;
  begin_row();
  for (std::size_t column = 0; column < heading_.first; ++column) {
    const bool lacks_name = is_header && rows_.cell(column).empty();
    put_cell(column, lacks_name ? "label" : rows_.cell(column));
  }
  const std::string_view name = heading_.is_of_months ? "month" : "time";
  put_cell(heading_.first, is_header ? name : heading_.row.cell(column_));
  put_cell(heading_.first + 1, is_header ? "value" : rows_.cell(column_));
  column_ = is_header ? heading_.end : column_ + 1;
  return true;
}

}  // namespace outlierd
