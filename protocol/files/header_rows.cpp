#include "protocol/files/header_rows.hpp"

#include <algorithm>
#include <set>
#include <span>

namespace outlierd {
namespace {

using Names = std::vector<std::string>;

std::size_t clashes_in(const Names& names, const TableHead& head) {
  std::set<std::string_view> seen;
  std::size_t clashes = 0;
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (head.kinds[column] == CellKind::kNumber && !names[column].empty())
      clashes += seen.insert(names[column]).second ? 0 : 1;
  }
  return clashes;
}

// A heading over several columns stands only in the first of them.
std::vector<Names> rows_of_names(const TableHead& head) {
  constexpr std::size_t kMostRows = 12;
  std::vector<Names> rows;
  for (const StoredRow& row : std::span(head.above).last(std::min(head.above.size(), kMostRows))) {
    if (row.cells.size() < 2) continue;
    Names& names = rows.emplace_back(row.cells);
    names.resize(head.width());
    for (std::size_t column = 2; column < names.size() && row.line <= head.header.line; ++column) {
      if (names[column].empty() && head.kinds[column - 1] != CellKind::kDate)
        names[column] = names[column - 1];
    }
  }
  return rows;
}

Names joined(const std::vector<Names>& rows, const std::set<std::size_t>& chosen,
             std::size_t width) {
  Names names(width);
  for (const std::size_t row : chosen) {
    for (std::size_t column = 0; column < width; ++column) {
      const std::string& part = rows[row][column];
      names[column].append(names[column].empty() || part.empty() ? "" : ".").append(part);
    }
  }
  return names;
}

}  // namespace

std::vector<std::string> names_in_header_rows(const TableHead& head) {
  if (clashes_in(head.header.cells, head) == 0) return head.header.cells;
  const std::vector<Names> rows = rows_of_names(head);
  std::set<std::size_t> chosen;
  const auto badness = [&](const std::set<std::size_t>& some) {
    const Names names = joined(rows, some, head.width());
    std::set<std::string_view> distinct;
    for (std::size_t column = 0; column < names.size(); ++column) {
      if (head.kinds[column] == CellKind::kNumber && !names[column].empty())
        distinct.insert(names[column]);
    }
    return std::ranges::count(head.kinds, CellKind::kNumber) - std::ssize(distinct);
  };
  while (badness(chosen) > 0) {
    std::set<std::size_t> best = chosen;
    for (std::size_t row = 0; row < rows.size(); ++row) {
      std::set<std::size_t> more = chosen;
      more.insert(row);
      if (badness(more) < badness(best)) best = std::move(more);
    }
    if (best == chosen) return head.header.cells;
    chosen = std::move(best);
  }
  Names names = joined(rows, chosen, head.width());
  for (std::size_t column = 0; column < names.size(); ++column) {
    if (head.kinds[column] != CellKind::kNumber && head.kinds[column] != CellKind::kEmpty &&
        !head.name(column).empty())
      names[column] = head.name(column);
  }
  return names;
}

}  // namespace outlierd
