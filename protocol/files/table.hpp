#pragma once

#include <memory>
#include <string>

#include "protocol/files/rows.hpp"

namespace outlierd {

// One of the several tables that a file may hold.
struct Table {
  std::unique_ptr<Rows> rows;
  std::string place;   // for a person: "at line 12"
  std::string prefix;  // for its series' names, if those of another table would be the same
  std::size_t row_count = 0;
};

}  // namespace outlierd
