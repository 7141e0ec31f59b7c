#include "protocol/files/table_head.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <set>

#include "protocol/files/cells.hpp"
#include "protocol/files/column_names.hpp"
#include "protocol/files/header_rows.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using enum CellKind;

constexpr std::size_t kRowsInHead = 2000;
constexpr std::size_t kMostCellsInHead = 400'000;
constexpr std::size_t kMostRowsAbove = 10;
constexpr std::size_t kMostColumnsListed = 30;

// 18.00.00 has the form of a date, but no such month.
bool holds_dotted_clocks(const std::vector<StoredRow>& rows, std::size_t column) {
  std::size_t dates = 0;
  std::size_t clocks = 0;
  std::size_t impossible = 0;
  for (const StoredRow& row : rows) {
    const auto date = parse_date_cell(row.cell(column));
    if (!date) continue;
    ++dates;
    clocks += date->has_dots && date->has_short_year && parse_clock_cell(row.cell(column)) ? 1 : 0;
    impossible += date->civil.month < 1 || date->civil.month > 12 ? 1 : 0;
  }
  return clocks == dates && 2 * impossible > dates;
}

CellKind usual_kind(const std::vector<StoredRow>& rows, std::size_t column) {
  std::array<std::size_t, 5> counts{};
  // The first row may be a header, and says little where there are others.
  for (std::size_t row = rows.size() > 1 ? 1 : 0; row < rows.size(); ++row) {
    const CellKind kind = kind_of(rows[row].cell(column));
    const bool may_be_header = kind == kText && row < kMostRowsAbove && row + 1 < rows.size();
    counts[static_cast<std::size_t>(kind)] += may_be_header ? 0 : 1;
  }
  const auto* usual = std::max_element(counts.begin() + 1, counts.end());
  return *usual == 0 ? kEmpty : static_cast<CellKind>(usual - counts.begin());
}

bool is_data(const StoredRow& row, const std::vector<CellKind>& kinds) {
  const auto first_date = std::ranges::find(kinds, kDate) - kinds.begin();
  if (first_date < std::ssize(kinds)) {
    // A title such as "Exported,2024-01-31" has a date, but words where the data has numbers.
    const bool begins_well =
        kinds[0] != kNumber || kind_of(row.cell(0)) != kText || row.cells.size() > 2;
    return begins_well && kind_of(row.cell(first_date)) == kDate;
  }
  for (std::size_t column = 0; column < kinds.size(); ++column) {
    const CellKind kind = kind_of(row.cell(column));
    if (kinds[column] == kNumber && kind != kEmpty) return kind == kNumber;
  }
  return false;
}

// R writes a name before each row, and no header above those.
bool has_row_names(const TableHead& head, std::size_t width_of_data) {
  std::set<std::string_view> names;
  for (const StoredRow& row : head.rows) names.insert(row.cell(0));
  const auto date =
      static_cast<std::size_t>(std::ranges::find(head.kinds, kDate) - head.kinds.begin());
  const auto is_wider = [&](const StoredRow& row) { return row.cells.size() == width_of_data; };
  if (head.header.cells.size() + 1 != width_of_data || names.size() < head.rows.size() ||
      2 * std::ranges::count_if(head.rows, is_wider) <= std::ssize(head.rows))
    return false;
  if (date == 0) return !mentions_time(head.name(0));
  if (date < head.width()) return !mentions_time(head.name(date));
  return head.rows.size() > 1 && head.rows[0].cell(0) == "1" && head.rows[1].cell(0) == "2" &&
         !names_row_number(head.name(0));
}

}  // namespace

CellKind kind_of(std::string_view cell) {
  CivilTime clock;
  if (is_missing_cell(cell)) return kEmpty;
  if (parse_date_cell(cell)) return kDate;
  if (parse_number_cell(cell) || is_one_of(cell, "inf,-inf,+inf,infinity,-infinity"))
    return kNumber;
  const auto is_clock = [&](std::string_view text) {
    return parse_time_of_day(text, clock) || is_hour_with_am_or_pm(text);
  };
  return is_clock(cell) || is_clock(start_of_range(cell)) ? kClock : kText;
}

// A title has fewer cells than the data, a logger's nameplate may have more, and units come later.
StoredRow header_among(const std::vector<StoredRow>& above, std::size_t width_of_data) {
  StoredRow header;
  std::ptrdiff_t best = 0;
  for (const StoredRow& row : above) {
    const auto filled = std::ssize(row.cells) - std::ranges::count(row.cells, "");
    const auto numbers = std::ranges::count_if(
        row.cells, [](const std::string& cell) { return kind_of(cell) == kNumber; });
    const auto width = static_cast<std::ptrdiff_t>(width_of_data);
    const std::ptrdiff_t rank = 4 * std::min(filled, width) + (numbers == 0 ? 1 : 0) +
                                (std::ranges::any_of(row.cells, mentions_time) ? 2 : 0);
    if (rank > best || (rank == best && filled == 1)) header = row;
    best = std::max(best, rank);
  }
  return header.cells.size() == 1 && width_of_data > 1 && !names_time(header.cells[0]) ? StoredRow{}
                                                                                       : header;
}

StoredRow stored(const Rows& rows) {
  StoredRow row{rows.line_number(), {}};
  for (std::size_t column = 0; column < rows.width(); ++column)
    row.cells.emplace_back(rows.cell(column));
  return row;
}

std::vector<StoredRow> first_rows(Rows& rows) {
  std::vector<StoredRow> top;
  for (std::size_t cells = 0;
       top.size() < kRowsInHead && cells < kMostCellsInHead && rows.next_in_preview();) {
    if (rows.width() == 0) continue;
    top.push_back(stored(rows));
    cells += rows.width();
  }
  rows.rewind();
  return top;
}

TableHead::TableHead(std::vector<StoredRow> top, std::string name) : file_name(std::move(name)) {
  if (top.empty()) throw InputError(file_name + ": the file holds no data");
  std::size_t widest = 0;
  for (const StoredRow& row : top) widest = std::max(widest, row.cells.size());
  for (std::size_t column = 0; column < widest; ++column) {
    const CellKind kind = usual_kind(top, column);
    kinds.push_back(kind == kDate && holds_dotted_clocks(top, column) ? kClock : kind);
  }
  first_line = top.front().line;
  std::size_t width_of_data = 0;
  for (StoredRow& row : top) {
    const bool holds_data = is_data(row, kinds);
    if (holds_data) width_of_data = std::max(width_of_data, row.cells.size());
    if (holds_data || rows.empty()) (holds_data ? rows : above).push_back(std::move(row));
  }
  if (rows.empty()) refuse("no row holds numbers; expected CSV, JSON, line protocol or xlsx");
  header = header_among(above, width_of_data);
  first_line = rows.front().line;
  // A bad first row is reported like any other; a row of units has no digit where the time is.
  for (auto row = above.rbegin(); row != above.rend() && header.line > 0 && row->line > header.line;
       ++row) {
    if (!row->cell(0).empty() && is_digit(row->cell(0).front()) && kinds[0] == kDate)
      first_line = row->line;
  }
  if (header.line > 0 && has_row_names(*this, width_of_data))
    header.cells.insert(header.cells.begin(), "");
  most_cells = header.line > 0 ? header.cells.size() : width_of_data;
  kinds.resize(most_cells, kEmpty);
  if (header.line > 0) header.cells = names_in_header_rows(*this);
}

std::string TableHead::label(std::size_t column) const {
  return name(column).empty() ? fmt::format("column {}", column + 1) : in_quotes(name(column));
}

std::string TableHead::labels(const std::vector<std::size_t>& columns) const {
  std::vector<std::string> all;
  for (std::size_t i = 0; i < std::min(columns.size(), kMostColumnsListed); ++i)
    all.push_back(label(columns[i]));
  if (all.size() < columns.size())
    all.push_back(fmt::format("{} more", columns.size() - all.size()));
  return fmt::format("{}", fmt::join(all, ", "));
}

std::vector<std::size_t> TableHead::find(const std::vector<std::string>& wanted,
                                         std::string_view flag) const {
  const auto place_of = [&](std::string_view text) {
    auto found = std::ranges::find(header.cells, text);
    if (found == header.cells.end())
      found = std::ranges::find(header.cells, lowered(text), lowered);
    if (found != header.cells.end()) return static_cast<std::size_t>(found - header.cells.begin());
    const std::int64_t number = parse_integer(text).value_or(0);
    return number >= 1 ? static_cast<std::size_t>(number - 1) : width();
  };
  std::vector<std::size_t> columns;
  if (is_none(wanted)) return columns;
  for (const std::string& whole : wanted) {
    for (const std::string_view text :
         place_of(whole) < width() ? std::vector<std::string_view>{whole} : split(whole, ',')) {
      const std::size_t column = place_of(text);
      if (column >= width())
        refuse(fmt::format("{}: there is no column {}; {}", flag, in_quotes(text), columns_seen()));
      if (std::ranges::count(columns, column) == 0) columns.push_back(column);
    }
  }
  return columns;
}

bool TableHead::is_none(const std::vector<std::string>& wanted) const {
  return wanted.size() == 1 && wanted[0] == "none" &&
         std::ranges::count(header.cells, "none", lowered) == 0;
}

std::string TableHead::columns_seen() const {
  constexpr std::array kHolds{"empty", "numbers", "dates", "times of day", "text"};
  std::vector<std::string> all;
  for (std::size_t column = 0; column < std::min(width(), kMostColumnsListed); ++column)
    all.push_back(
        fmt::format("{} ({})", label(column), kHolds[static_cast<std::size_t>(kinds[column])]));
  if (all.size() < width()) all.push_back(fmt::format("{} more", width() - all.size()));
  return fmt::format("the columns are {}", fmt::join(all, ", "));
}

void TableHead::refuse(std::string_view cause) const {
  throw InputError(fmt::format("{}:{}: {}", file_name, first_line, cause));
}

bool is_totals_label(std::string_view cell) {
  const std::string label = lowered(cell);
  return std::ranges::any_of(
      split("total,grand total,subtotal,sum,gesamt,average,mean,source,note", ','),
      [&](std::string_view start) { return label.starts_with(start); });
}

}  // namespace outlierd
