#include "protocol/files/filled_down.hpp"

#include <algorithm>

#include "protocol/files/column_names.hpp"

namespace outlierd {
namespace {

bool is_reading(const StoredRow& row) {
  const auto has = [&](CellKind kind) { return std::ranges::count(row.cells, kind, kind_of) > 0; };
  return row.cells.size() > 2 && has(CellKind::kDate) && has(CellKind::kNumber);
}

}  // namespace

std::unique_ptr<FilledDown> FilledDown::of(Rows& rows, const std::vector<StoredRow>& top) {
  constexpr std::size_t kFewestRows = 6;
  const auto first = std::ranges::find_if(top, is_reading);
  if (first == top.end() || first == top.begin()) return nullptr;
  std::map<std::size_t, std::string> columns;
  for (std::size_t column = 0; column + 1 < first->cells.size(); ++column) {
    const std::string_view name = std::prev(first)->cell(column);
    const CellKind kind = kind_of(first->cell(column));
    if (kind == CellKind::kNumber && !names_entity(name)) break;
    std::size_t all = 0;
    std::size_t filled = 0;
    for (auto row = first; row != top.end(); ++row) {
      if (row->cells.size() <= column + 1) continue;
      ++all;
      filled += row->cell(column).empty() ? 0 : 1;
    }
    // Further right, a sparse column of text is more likely one of notes.
    const bool may_be_key = column == columns.size() || names_entity(name);
    if (kind != CellKind::kEmpty && may_be_key && all >= kFewestRows && 2 * filled <= all + 1)
      columns[column];
  }
  if (columns.empty()) return nullptr;
  return std::make_unique<FilledDown>(rows, std::move(columns), first->line);
}

bool FilledDown::read(bool in_preview) {
  if (!advance(in_preview)) return false;
  bool takes_fill = line_number_ >= first_line_;
  for (std::size_t column = 0; column < source().width(); ++column)
    takes_fill = takes_fill && !is_totals_label(source().cell(column));
  begin_row();
  for (std::size_t column = 0; column < source().width(); ++column) {
    const std::string_view own = source().cell(column);
    const auto last = takes_fill ? last_.find(column) : last_.end();
    if (last != last_.end() && !own.empty()) last->second = own;
    put_cell(column, last != last_.end() ? last->second : own);
  }
  return true;
}

}  // namespace outlierd
