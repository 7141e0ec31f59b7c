#pragma once

#include <string>

namespace outlierd::studies {

// Leaks that are planted in real water districts, under config/examples/night_flow.toml.
void print_night_flow(const std::string& folder);

}  // namespace outlierd::studies
