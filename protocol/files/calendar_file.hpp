#pragma once

#include <string>

#include "core/stream/calendar.hpp"

namespace outlierd {

// Rows of `date,name` with an optional `end` and `action`, in any order of columns if there is a
// header. Throws InputError; `file_name` is for its message.
Calendar parse_calendar(const std::string& text, const std::string& file_name);

}  // namespace outlierd
