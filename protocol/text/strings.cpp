#include "protocol/text/strings.hpp"

#include <fmt/format.h>
#include <fnmatch.h>
#include <simdjson.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <climits>
#include <clocale>
#include <cmath>
#include <cwchar>
#include <cwctype>

namespace outlierd {
namespace {

template <class Number>
std::optional<Number> parse_whole(std::string_view text) {
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  Number number{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

// C0, DEL and, as two bytes of UTF-8, C1.
bool is_control_at(std::string_view text, std::size_t at) {
  const auto byte = static_cast<unsigned char>(text[at]);
  if (byte < 0x20 || byte == 0x7f) return true;
  return byte == 0xc2 && at + 1 < text.size() && static_cast<unsigned char>(text[at + 1]) < 0xa0;
}

bool is_ascii(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return static_cast<unsigned char>(c) < 0x80; });
}

std::string lowered_in_any_script(std::string_view text) {
  // The process keeps the C locale, which knows only ASCII.
  static auto* const kUnicode = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  if (kUnicode == nullptr) return lowered(text);
  auto* const usual = uselocale(kUnicode);
  std::string lower;
  while (!text.empty()) {
    std::mbstate_t state{};
    std::array<char, MB_LEN_MAX> bytes{};
    wchar_t letter = 0;
    const std::size_t size = std::mbrtowc(&letter, text.data(), text.size(), &state);
    const bool is_letter = size > 0 && size <= text.size();
    if (is_letter) {
      const auto small = static_cast<wchar_t>(std::towlower(letter));
      lower.append(bytes.data(), std::wcrtomb(bytes.data(), small, &state));
    } else {
      lower += text.front();
    }
    text.remove_prefix(is_letter ? size : 1);
  }
  uselocale(usual);
  return lower;
}

}  // namespace

std::string_view trimmed(std::string_view text) {
  const auto is_space = [](char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; };
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

std::string lowered(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string search_text(std::string_view typed) {
  return lowered_in_any_script(trimmed(typed));
}

bool contains_ignoring_case(std::string_view text, std::string_view part) {
  if (!is_ascii(part))
    return !is_ascii(text) && lowered_in_any_script(text).find(part) != std::string::npos;
  const auto same = [](char c, char lower) {
    return c == lower || (c >= 'A' && c <= 'Z' && c - 'A' + 'a' == lower);
  };
  return part.empty() || !std::ranges::search(text, part, same).empty();
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (;;) {
    const std::size_t end = text.find(separator);
    parts.push_back(trimmed(text.substr(0, end)));
    if (end == std::string_view::npos) return parts;
    text.remove_prefix(end + 1);
  }
}

std::optional<double> parse_finite(std::string_view text) {
  const auto number = parse_whole<double>(text);
  return number && std::isfinite(*number) ? number : std::nullopt;
}

std::optional<std::int64_t> parse_integer(std::string_view text) {
  return parse_whole<std::int64_t>(text);
}

bool is_utf8(std::string_view text) {
  return simdjson::validate_utf8(text.data(), text.size());
}

std::string_view name_problem(std::string_view name, std::size_t longest) {
  if (name.empty()) return "the series' name is empty";
  if (name.size() > longest) return "the series' name is longer than limits.name_bytes";
  if (std::ranges::all_of(name, [](char c) { return c >= ' ' && c < 0x7f; })) return {};
  if (!is_utf8(name)) return "the series' name is not UTF-8";
  for (std::size_t at = 0; at < name.size(); ++at) {
    if (is_control_at(name, at)) return "the series' name holds a control character";
  }
  return {};
}

std::string in_quotes(std::string_view text) {
  constexpr std::size_t kLongest = 80;
  std::size_t kept = std::min(text.size(), kLongest);
  while (kept > 0 && kept < text.size() && (static_cast<unsigned char>(text[kept]) & 0xc0) == 0x80)
    --kept;
  const std::string_view shown = text.substr(0, kept);
  bool keeps_high_bytes = is_utf8(shown);
  for (std::size_t at = 0; at < shown.size(); ++at) {
    keeps_high_bytes &= static_cast<unsigned char>(shown[at]) < 0x80 || !is_control_at(shown, at);
  }
  std::string safe = "'";
  for (std::size_t at = 0; at < shown.size(); ++at) {
    const auto byte = static_cast<unsigned char>(shown[at]);
    const bool is_safe = byte < 0x80 ? !is_control_at(shown, at) : keeps_high_bytes;
    safe += is_safe ? std::string(1, shown[at]) : fmt::format("\\x{:02x}", byte);
  }
  return safe + (kept < text.size() ? "...'" : "'");
}

std::string without_controls(std::string_view text, std::string_view kept) {
  std::string safe;
  std::size_t copied = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    if (!is_control_at(text, at) || kept.find(text[at]) != std::string_view::npos) continue;
    safe += text.substr(copied, at - copied);
    // The second byte of a C1 character is its number.
    if (text[at] == '\xc2') ++at;
    safe += fmt::format("\\u{:04x}", static_cast<unsigned char>(text[at]));
    copied = at + 1;
  }
  return safe.append(text.substr(copied));
}

std::string_view glob_problem(std::string_view pattern) {
  for (std::size_t at = 0; at < pattern.size(); ++at) {
    if (pattern[at] == '\\') {
      if (++at == pattern.size()) return "it ends in a backslash, so it matches nothing";
    } else if (pattern[at] == '[') {
      // A set's first member may be a closing bracket.
      const std::size_t first = at + (pattern.substr(at + 1).find_first_of("!^") == 0 ? 2 : 1);
      at = pattern.find(']', first + 1);
      if (at == std::string_view::npos) return "a [ is not closed, so it stands for itself";
      for (std::size_t dash = first + 1; dash + 1 < at; ++dash) {
        if (pattern[dash] == '-' && pattern[dash - 1] > pattern[dash + 1])
          return "a range runs backwards";
      }
    }
  }
  return {};
}

bool glob_matches(std::string_view pattern, std::string_view text) {
  return fnmatch(std::string(pattern).c_str(), std::string(text).c_str(), 0) == 0;
}

}  // namespace outlierd
