#include "protocol/wire/line_protocol.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "protocol/text/strings.hpp"
#include "protocol/wire/series_name.hpp"

namespace outlierd {
namespace {

bool take(std::string_view& rest, char wanted) {
  const bool found = rest.starts_with(wanted);
  if (found) rest.remove_prefix(1);
  return found;
}

void skip_spaces(std::string_view& rest) {
  while (take(rest, ' ')) {
  }
}

bool is_boolean(std::string_view text) {
  constexpr std::array<std::string_view, 10> kSpellings{"t", "T", "true",  "True",  "TRUE",
                                                        "f", "F", "false", "False", "FALSE"};
  return std::ranges::find(kSpellings, text) != kSpellings.end();
}

// Takes a decimal of at most 15 digits and no exponent, as nearly all values are. Both its digits
// and its power of ten are exact doubles, so their quotient is rounded correctly (Clinger, 1990).
bool take_short_decimal(std::string_view& rest, double& value) {
  constexpr std::array kPowers{1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                               1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const bool is_negative = rest.starts_with('-');
  std::size_t at = is_negative ? 1 : 0;
  std::uint64_t digits = 0;
  const auto take_digits = [&] {
    const std::size_t first = at;
    for (; at < rest.size() && is_digit(rest[at]); ++at) digits = 10 * digits + (rest[at] - '0');
    return at - first;
  };
  const std::size_t whole = take_digits();
  std::size_t decimals = 0;
  if (at < rest.size() && rest[at] == '.') {
    ++at;
    decimals = take_digits();
  }
  const bool ends = at == rest.size() || rest[at] == ' ' || rest[at] == ',';
  if (!ends || whole == 0 || whole + decimals >= kPowers.size()) return false;
  const double size = static_cast<double>(static_cast<std::int64_t>(digits)) / kPowers[decimals];
  value = is_negative ? -size : size;
  rest.remove_prefix(at);
  return true;
}

std::optional<double> number_of(std::string_view text) {
  if (text.ends_with('i')) {
    const auto whole = parse_integer(text.substr(0, text.size() - 1));
    return whole ? std::optional(static_cast<double>(*whole)) : std::nullopt;
  }
  if (!text.ends_with('u')) return parse_finite(text);
  std::uint64_t whole = 0;
  const auto [end, error] = std::from_chars(text.data(), &text.back(), whole);
  return error == std::errc() && end == &text.back() ? std::optional(static_cast<double>(whole))
                                                     : std::nullopt;
}

bool is_special(char c) {
  return c == ',' || c == ' ' || c == '=';
}

// Some clients double each backslash in a name, and Telegraf and InfluxDB do not. A single one
// shows which it is; so does a name whose only pair begins it, as a Windows host's does.
bool has_doubled_backslashes(std::string_view name, bool ends_at_equals) {
  bool has_inner_pair = false;
  for (std::size_t at = 0; at < name.size(); ++at) {
    if (is_special(name[at]) && (ends_at_equals || name[at] != '=')) break;
    if (name[at] != '\\') continue;
    const char next = ++at < name.size() ? name[at] : '\0';
    if (next != '\\' && !is_special(next)) return false;
    has_inner_pair |= next == '\\' && at > 1;
  }
  return has_inner_pair;
}

}  // namespace

std::string_view LineProtocolReader::take_name(std::string_view& rest, bool ends_at_equals) {
  const auto ends = [&](char c) { return c == ',' || c == ' ' || (ends_at_equals && c == '='); };
  std::size_t at = 0;
  while (at < rest.size() && !ends(rest[at]) && rest[at] != '\\') ++at;
  std::string_view name = rest.substr(0, at);
  if (at < rest.size() && rest[at] == '\\') {
    const std::size_t start = unescaped_.size();
    const bool has_pairs = has_doubled_backslashes(rest, ends_at_equals);
    unescaped_ += name;
    for (; at < rest.size() && !ends(rest[at]); ++at) {
      const char next = at + 1 < rest.size() ? rest[at + 1] : '\0';
      if (rest[at] == '\\' && (is_special(next) || (has_pairs && next == '\\'))) ++at;
      unescaped_ += rest[at];
    }
    name = std::string_view(unescaped_).substr(start);
  }
  rest.remove_prefix(at);
  return name;
}

std::string LineProtocolReader::read_tags(std::string_view& rest) {
  while (take(rest, ',')) {
    const std::string_view key = take_name(rest, true);
    const std::string_view value = take(rest, '=') ? take_name(rest, false) : std::string_view();
    if (key.empty() || value.empty())
      return fmt::format("the tag {} needs the form key=value", in_quotes(key));
    tags_.emplace_back(key, value);
  }
  if (tags_.size() < 2) return {};
  std::ranges::sort(tags_);
  const auto twice = std::ranges::adjacent_find(tags_, {}, &decltype(tags_)::value_type::first);
  return twice == tags_.end() ? std::string()
                              : fmt::format("the tag {} comes twice", in_quotes(twice->first));
}

std::string LineProtocolReader::read_field(std::string_view& rest) {
  const std::string_view key = take_name(rest, true);
  if (key.empty() || !take(rest, '=')) {
    return "expected a JSON object, or line protocol such as 'name value=1.5'";
  }
  if (double value = 0; take_short_decimal(rest, value)) {
    fields_.push_back({key, value});
    return {};
  }
  if (take(rest, '"')) {
    while (!rest.empty() && rest.front() != '"')
      rest.remove_prefix(rest.front() == '\\' && rest.size() > 1 ? 2 : 1);
    has_open_text_ = !take(rest, '"');
    return has_open_text_ ? fmt::format("the text of field {} has no closing quote", in_quotes(key))
                          : "";
  }
  std::size_t end = 0;
  while (end < rest.size() && rest[end] != ',' && rest[end] != ' ') ++end;
  const std::string_view text = rest.substr(0, end);
  rest.remove_prefix(end);
  if (const auto number = number_of(text)) {
    fields_.push_back({key, *number});
  } else if (!is_boolean(text)) {
    return fmt::format("field {} is {}, which is not a finite number", in_quotes(key),
                       in_quotes(text));
  }
  return {};
}

std::string LineProtocolReader::read(std::string_view line) {
  tags_.clear();
  fields_.clear();
  unescaped_.clear();
  has_open_text_ = false;
  // Views into it must stay valid while it grows.
  if (unescaped_.capacity() < line.size()) unescaped_.reserve(line.size());
  measurement_ = take_name(line, false);
  if (measurement_.empty()) return "the measurement is empty";
  if (line.starts_with(',')) {
    if (auto problem = read_tags(line); !problem.empty()) return problem;
  }
  skip_spaces(line);
  for (bool more = true; more; more = take(line, ',')) {
    if (auto problem = read_field(line); !problem.empty()) return problem;
  }
  skip_spaces(line);
  has_timestamp_ = !line.empty();
  // Lines come in runs of one time.
  if (!has_timestamp_ || line == timestamp_text_) return {};
  const auto timestamp = parse_integer(line);
  if (!timestamp)
    return fmt::format("the timestamp {} is not a 64-bit whole number", in_quotes(line));
  timestamp_ = *timestamp;
  timestamp_text_ = line;
  return {};
}

std::string_view LineProtocolReader::series_of(const Field& field) {
  const bool has_suffix = field.key != "value";
  if (!has_suffix && tags_.empty()) return measurement_;
  series_ = measurement_;
  if (has_suffix) series_.append(1, '.').append(field.key);
  append_tags(series_, tags_);
  return series_;
}

bool ends_in_open_text(std::string_view line) {
  line = trimmed(line);
  if (line.find("=\"") == std::string_view::npos || line.front() == '{' || line.front() == '#')
    return false;
  LineProtocolReader reader;
  return !reader.read(line).empty() && reader.has_open_text();
}

}  // namespace outlierd
