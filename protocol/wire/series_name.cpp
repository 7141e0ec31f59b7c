#include "protocol/wire/series_name.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

bool needs_care(char c) {
  return c == ',' || static_cast<unsigned char>(c) < 0x20 || c == 0x7f;
}

// Whether what follows a comma reads as a tag that would be sorted between these two.
bool passes_for_tag(std::string_view rest, std::string_view key, std::string_view next_key) {
  const auto is_of_key = [](char c) { return is_letter(c) || is_digit(c) || c == '_'; };
  const std::string_view inner =
      rest.substr(0, std::ranges::find_if_not(rest, is_of_key) - rest.begin());
  return inner.size() + 1 < rest.size() && rest[inner.size()] == '=' && inner > key &&
         (next_key.empty() || inner < next_key);
}

}  // namespace

void append_tags(std::string& series, std::span<const Tag> tags) {
  for (std::size_t i = 0; i < tags.size(); ++i) {
    const auto& [key, value] = tags[i];
    series.append(1, ',').append(key).append(1, '=');
    if (std::ranges::none_of(value, needs_care)) {
      series += value;
      continue;
    }
    for (std::size_t at = 0; at < value.size(); ++at) {
      const char c = value[at];
      if (c == ',' &&
          passes_for_tag(value.substr(at + 1), key, i + 1 < tags.size() ? tags[i + 1].first : ""))
        series += '\\';
      if (c == ',' || !needs_care(c)) {
        series += c;
      } else {
        series += c == '\n'   ? "\\n"
                  : c == '\t' ? "\\t"
                  : c == '\r' ? "\\r"
                              : fmt::format("\\x{:02x}", c);
      }
    }
  }
}

}  // namespace outlierd
