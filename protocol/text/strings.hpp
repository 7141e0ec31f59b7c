#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace outlierd {

constexpr bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

constexpr bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

std::string_view trimmed(std::string_view text);
std::string lowered(std::string_view text);
// What someone has typed to search for: trimmed, and in lower case in any script.
std::string search_text(std::string_view typed);
// `part` is from search_text().
bool contains_ignoring_case(std::string_view text, std::string_view part);
// The parts are trimmed.
std::vector<std::string_view> split(std::string_view text, char separator);

// The whole text must be the number; a leading plus is allowed, NaN and infinities are not.
std::optional<double> parse_finite(std::string_view text);
std::optional<std::int64_t> parse_integer(std::string_view text);

bool is_utf8(std::string_view text);

// Why this cannot be a series' name; empty if it can.
std::string_view name_problem(std::string_view name, std::size_t longest);

// Someone else's text in quotes, cut short and safe for a log line or a terminal.
std::string in_quotes(std::string_view text);
// With each control character, except those in `kept`, as JSON writes it. So JSON stays valid.
std::string without_controls(std::string_view text, std::string_view kept = {});

// `*` matches any run of characters, `?` one, `[a-c]` and `[!a-c]` one of a set; `\` escapes.
bool glob_matches(std::string_view pattern, std::string_view text);
// Why it is unlikely to mean what was meant; empty if it is well formed.
std::string_view glob_problem(std::string_view pattern);

}  // namespace outlierd
