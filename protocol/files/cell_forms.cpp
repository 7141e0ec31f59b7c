#include "protocol/files/cell_forms.hpp"

#include <algorithm>
#include <set>

#include "protocol/files/cells.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

bool is_bracketed(std::string_view cell) {
  return (cell.starts_with('[') && cell.ends_with(']')) ||
         (cell.starts_with('{') && cell.ends_with('}'));
}

bool holds_lists(const TableHead& head, std::size_t column, char separator) {
  // One group of thousands in ten begins with a zero, which a reading never does.
  constexpr std::size_t kGroupsWithoutZero = 80;
  constexpr std::size_t kMostGroups = 5;
  const bool may_be_in_a_number = separator == ',' || separator == ' ';
  std::size_t cells = 0;
  std::size_t lists = 0;
  std::size_t plain_lists = 0;
  std::size_t groups = 0;
  std::size_t with_zero = 0;
  for (const StoredRow& row : head.rows) {
    const std::string_view cell = row.cell(column);
    cells += is_missing_cell(cell) ? 0 : 1;
    if (cell.find(separator) == std::string_view::npos) continue;
    const auto elements = elements_of(cell, separator);
    const auto is_value = [&](std::string_view each) {
      return is_missing_cell(each) || parse_finite(each) ||
             (!may_be_in_a_number && parse_number_cell(each));
    };
    const bool is_marked = is_bracketed(cell) || !may_be_in_a_number;
    if (elements.size() < (is_marked ? 2U : 3U) || !std::ranges::all_of(elements, is_value))
      continue;
    ++lists;
    plain_lists += is_marked || elements.size() > kMostGroups || !parse_number_cell(cell) ? 1 : 0;
    groups += elements.size() - 1;
    with_zero +=
        static_cast<std::size_t>(std::ranges::count_if(elements, [](std::string_view each) {
          return each.size() == 3 && each[0] == '0' && is_digit(each[1]);
        }));
  }
  return 2 * lists > cells &&
         (2 * plain_lists > lists || (with_zero == 0 && groups >= kGroupsWithoutZero));
}

}  // namespace

std::vector<std::string_view> elements_of(std::string_view cell, char separator) {
  if (is_bracketed(cell)) cell = trimmed(cell.substr(1, cell.size() - 2));
  if (is_missing_cell(cell)) return {};
  std::vector<std::string_view> elements = split(cell, separator);
  if (separator == ' ') std::erase(elements, "");
  for (std::string_view& each : elements) {
    if (each.size() > 1 && each.front() == each.back() && (each[0] == '"' || each[0] == '\''))
      each = each.substr(1, each.size() - 2);
  }
  return elements;
}

char list_separator(const TableHead& head, std::size_t column) {
  if (head.kinds[column] != CellKind::kText && head.kinds[column] != CellKind::kNumber) return 0;
  for (const char separator : {';', '|', ',', ' '}) {
    if (holds_lists(head, column, separator)) return separator;
  }
  return 0;
}

std::string common_suffix(const TableHead& head, std::size_t column) {
  // Fewer are more likely labels, such as sizes.
  constexpr std::size_t kFewestNumbers = 8;
  if (head.kinds[column] != CellKind::kText) return {};
  std::string_view suffix;
  std::set<std::string_view> numbers;
  for (const StoredRow& row : head.rows) {
    const std::string_view cell = row.cell(column);
    if (is_missing_cell(cell)) continue;
    if (suffix.empty()) suffix = cell.substr(std::min(cell.rfind(' '), cell.size()));
    if (suffix.empty() || !cell.ends_with(suffix) ||
        !parse_number_cell(without_suffix(cell, suffix)))
      return {};
    numbers.insert(cell);
  }
  return std::string(numbers.size() >= kFewestNumbers ? suffix : "");
}

}  // namespace outlierd
