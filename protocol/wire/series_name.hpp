#pragma once

#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace outlierd {

using Tag = std::pair<std::string_view, std::string_view>;

// Appends ",key=value" for each of the sorted tags. A control character in a value is written as
// \n, \t or \x1b. A comma gets a backslash only where another set of tags would have the same name.
void append_tags(std::string& series, std::span<const Tag> tags);

}  // namespace outlierd
