#include "protocol/files/times_across.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>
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
  const auto is_day_number = [](const std::string& cell) {
    return cell.size() == 8 && mentions_date(cell);
  };
  const bool has_days_below =
      has_dates_below ||
      std::ranges::any_of(next.cells | std::views::take(found.first), is_day_number);
  if (has_days_below && stands_over_numbers(found, kFewestTimes)) return found;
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

// The words before a heading's first digit, and after its last.
std::pair<std::string_view, std::string_view> words_around(std::string_view cell) {
  constexpr std::string_view kDigits = "0123456789";
  const std::size_t first = cell.find_first_of(kDigits);
  if (first == std::string_view::npos) return {cell, cell};
  return {cell.substr(0, first), cell.substr(cell.find_last_of(kDigits) + 1)};
}

// "kWh 00:30" as its time, and "Hour 1" to "Hour 24" as their starts, if many headings are so.
StoredRow with_bare_times(StoredRow row) {
  constexpr std::size_t kFewest = 12;
  const std::string middle = row.cells[row.cells.size() / 2];
  const auto words = words_around(middle);
  const Heading run =
      run_of(row, [&](const std::string& cell) { return words_around(cell) == words; });
  const std::size_t count = run.end - run.first;
  const auto bare = [&](std::size_t i) {
    const std::string& cell = run.row.cells[run.first + i];
    return cell.substr(words.first.size(), cell.size() - words.first.size() - words.second.size());
  };
  if (count < kFewest || words.first == middle) return row;
  const std::string_view noun = words.first.substr(0, words.first.find_first_of(" _-#"));
  const std::int64_t origin = parse_integer(bare(0)).value_or(-1);
  const bool counts_a_day =
      is_one_of(noun, "h,he,hh,hr,hour,hora,heure,stunde,interval,period") &&
      divides_a_day(count) && (origin == 0 || origin == 1) &&
      parse_integer(bare(count - 1)) == origin + static_cast<std::int64_t>(count) - 1;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t minutes = i * 1440 / count;
    if (counts_a_day || kind_of(bare(i)) == kClock || kind_of(bare(i)) == kDate)
      row.cells[run.first + i] =
          counts_a_day ? fmt::format("{:02}:{:02}", minutes / 60, minutes % 60) : bare(i);
  }
  return row;
}

}  // namespace

std::unique_ptr<TimesAcross> TimesAcross::of(Rows& rows, const std::vector<StoredRow>& top) {
  for (std::size_t i = 0; i < kMostRowsAbove && i + 1 < top.size(); ++i) {
    for (const StoredRow& row : {top[i], with_bare_times(top[i])}) {
      if (auto heading = heading_in(row, std::span(top).subspan(i + 1)))
        return std::make_unique<TimesAcross>(rows, std::move(*heading));
    }
    const auto is_number = [](const std::string& cell) { return kind_of(cell) == kNumber; };
    if (std::ranges::count_if(top[i].cells, is_number) > 1) break;
  }
  return nullptr;
}

TimesAcross::TimesAcross(Rows& rows, Heading heading)
    : DerivedRows(rows), heading_(std::move(heading)), column_(heading_.end) {
  // Times that end their intervals run on to the next midnight.
  auto& cells = heading_.row.cells;
  const auto hour_in = [&](std::size_t column) {
    return parse_clock_cell(cells[column]).value_or(CivilTime{.hour = -1}).hour;
  };
  const std::size_t last = heading_.end - 1;
  if (last > heading_.first && hour_in(last - 1) > 12 && hour_in(last) == 0 &&
      parse_clock_cell(cells[last]).value_or(CivilTime{}).minute == 0)
    cells[last] = "24:00";
}

bool TimesAcross::read(bool in_preview) {
  while (column_ == heading_.end) {
    if (!advance(in_preview)) return false;
    const bool is_footer = is_one_of(source().cell(0), "total,totals,grand total,sum,gesamt") ||
                           source().width() <= heading_.first;
    if (source().line_number() >= heading_.row.line && !is_footer) column_ = heading_.first;
  }
  const bool is_header = line_number_ == heading_.row.line;
  begin_row();
  for (std::size_t column = 0; column < heading_.first; ++column) {
    const bool lacks_name = is_header && source().cell(column).empty();
    put_cell(column, lacks_name ? "label" : source().cell(column));
  }
  const std::string_view name = heading_.is_of_months ? "month" : "time";
  put_cell(heading_.first, is_header ? name : heading_.row.cell(column_));
  put_cell(heading_.first + 1, is_header ? "value" : source().cell(column_));
  column_ = is_header ? heading_.end : column_ + 1;
  return true;
}

}  // namespace outlierd
