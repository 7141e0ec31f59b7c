#pragma once

#include <string_view>

namespace outlierd {

// A file that was embedded at build time, by its name without folders; empty if there is none.
std::string_view asset(std::string_view name);

}  // namespace outlierd
