#pragma once

#include <string>
#include <string_view>

namespace outlierd {

// The content of a snapshot of format 1, as that of format 2. The judge's section is left empty, so
// the judge learns again from the window. Throws DamagedData.
std::string convert_snapshot_of_format_1(std::string_view content);

}  // namespace outlierd
