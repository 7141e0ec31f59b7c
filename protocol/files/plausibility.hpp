#pragma once

#include "protocol/files/layout.hpp"
#include "protocol/files/reading.hpp"

namespace outlierd {

// No list of layouts is whole, so the reading that has been chosen is judged by its result. Throws
// InputError, with what was seen and the flag that settles it, if that is not to be believed.
// `comments` are the file's.
void require_plausible(const Layout& layout, const Reading& reading, const TableHead& head,
                       const Survey& survey, const FileOptions& options, std::string_view comments);

}  // namespace outlierd
