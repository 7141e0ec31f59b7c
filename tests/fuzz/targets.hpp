#pragma once

#include <string_view>

namespace outlierd::testing {

// Runs one reader, named as its folder in corpus/, on any bytes. Only a defect makes it throw.
void fuzz(std::string_view target, std::string_view bytes);

}  // namespace outlierd::testing
