#pragma once

#include <span>
#include <string>
#include <vector>

#include "config/toml_section.hpp"
#include "core/references/links.hpp"

// The parts of a config file that make series depend on each other.
namespace outlierd {

// Throws InputError.
Derivation read_derivation(TomlSection& section);

// A table that sets `drivers`, or a [[derive]].
struct Dependency {
  TomlSection section;
  std::string match;
  std::vector<std::string> drivers = {};
  std::string derived = {};  // the pattern of its name
};

// Throws InputError, with the line of a table that is part of the cycle.
void refuse_cycles(std::span<const Dependency> all);

}  // namespace outlierd
