#pragma once

#include "protocol/files/table_head.hpp"

// Forms of cells that can be told only from their whole column.
namespace outlierd {

// The numbers of "[1, 2, 3]", "1;2;3" or their like. `separator` is from list_separator().
std::vector<std::string_view> elements_of(std::string_view cell, char separator);

// What divides the numbers in a column whose cells hold several each; 0 for any other column.
char list_separator(const TableHead& head, std::size_t column);

// The word that follows the number in each cell of a column of text, as a unit that is not known
// does; empty for any other column.
std::string common_suffix(const TableHead& head, std::size_t column);
inline std::string_view without_suffix(std::string_view cell, std::string_view suffix) {
  return cell.ends_with(suffix) ? cell.substr(0, cell.size() - suffix.size()) : cell;
}

}  // namespace outlierd
