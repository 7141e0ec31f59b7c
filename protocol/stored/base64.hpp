#pragma once

#include <string>
#include <string_view>

namespace outlierd {

std::string to_base64(std::string_view bytes);
// As far as the text is valid.
std::string from_base64(std::string_view text);

}  // namespace outlierd
