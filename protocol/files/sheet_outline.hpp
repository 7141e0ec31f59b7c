#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string_view>

#include "protocol/files/zipped_xml.hpp"

namespace outlierd {

// What can be known of a sheet only at its end. Rows count from 1, and columns from 0.
struct SheetOutline {
  // Throws InputError.
  static SheetOutline of(const ZipArchive& archive, const std::string& part);

  // The last row of each range that is merged down, by the row and column of its first cell.
  std::map<std::pair<std::size_t, std::size_t>, std::size_t> merged_until;
  // The columns in which some formula has a result other than zero.
  std::set<std::size_t> calculated;
};

// Of a reference such as AB12, from 1; 0 if it has no letters.
std::size_t column_number(std::string_view reference);

}  // namespace outlierd
