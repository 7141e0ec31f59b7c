#pragma once

#include <optional>
#include <span>
#include <string>

#include "config/toml_section.hpp"

namespace outlierd {

// One key of one rule, where it was set.
struct PlacedSetting {
  std::optional<TomlSection> section;  // absent for --set
  std::string match;
  std::string key;
  std::string value;
};

bool is_of_limits(std::string_view key);

// A limit and what goes with it may be set by different rules. Throws InputError, with the line,
// where they can never work together.
void check_limits(std::span<const PlacedSetting> all);

}  // namespace outlierd
