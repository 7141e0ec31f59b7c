#pragma once

#include <optional>
#include <string_view>

namespace outlierd {

// The unit that follows a number in a cell, such as "kWh".
struct Unit {
  std::string_view base;  // "Wh"
  double size = 1;        // in that
};

// As it is spelt, or else in any case.
std::optional<Unit> unit_named(std::string_view name);
// Removes a unit from the end of the cell, if it has one.
std::optional<Unit> take_unit(std::string_view& cell);

}  // namespace outlierd
