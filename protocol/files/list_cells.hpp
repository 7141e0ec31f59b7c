#pragma once

#include "protocol/files/table_head.hpp"

namespace outlierd {

// The numbers of "[1, 2, 3]", "1;2;3" or their like. `separator` is from list_separator().
std::vector<std::string_view> elements_of(std::string_view cell, char separator);

// What divides the numbers in a column whose cells hold several each; 0 for any other column.
char list_separator(const TableHead& head, std::size_t column);

}  // namespace outlierd
