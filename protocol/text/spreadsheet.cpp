#include "protocol/text/spreadsheet.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr auto kOfAlerts = std::to_array<std::string_view>(
    {"id",         "series",      "type",         "state",        "final",    "time",
     "ended_at",   "detected_at", "utc_offset",   "value",        "expected", "lower",
     "upper",      "effect",      "total_effect", "unit",         "score",    "length",
     "reaches_at", "new_normal",  "muted",        "acknowledged", "summary"});
constexpr auto kOfIncidents = std::to_array<std::string_view>(
    {"id", "state", "time", "ended_at", "detected_at", "utc_offset", "size", "score",
     "total_effect", "unit", "common", "first", "series", "new_normal", "acknowledged", "summary"});
constexpr auto kOfForecasts =
    std::to_array<std::string_view>({"series", "time", "utc_offset", "expected", "lower", "upper"});

// Such as "007", or an id that happens to be "12e3456789012345".
bool is_spoilt_as_number(std::string_view text) {
  const bool is_numeral = !text.empty() && is_digit(text.front()) && is_digit(text.back()) &&
                          text.find_first_not_of("0123456789.eE") == std::string_view::npos;
  return is_numeral && (!parse_finite(text) || fmt::format("{:.11g}", *parse_finite(text)) != text);
}

std::string text_cell(std::string_view raw) {
  std::string text = without_controls(raw);
  // A leading apostrophe keeps a spreadsheet from taking it for a formula.
  const std::string_view start = trimmed(text).substr(0, 1);
  if (start.find_first_of("=+-@") == 0 || is_spoilt_as_number(text)) text.insert(0, 1, '\'');
  if (text.find_first_of(",;\"") == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

// Spreadsheets read neither the T nor a zone.
std::string time_cell(const Time& time, const Zone& zone) {
  std::string text = format_time({std::clamp(zone.local(time.micros), kEarliestTime, kLatestTime)});
  text.pop_back();
  text[text.find('T')] = ' ';
  return text;
}

std::string cell_of(std::string_view column, const Json& message, const Zone& zone) {
  const Json& field = message[column];
  if (column == "utc_offset") {
    const Micros time = parse_time(message["time"]).value_or(Time{}).micros;
    return fmt::format("{:g}", static_cast<double>(zone.local(time) - time) / kHour);
  }
  if (column == "time" || column.ends_with("_at")) {
    const auto time = parse_time(field);
    return time ? time_cell(*time, zone) : "";
  }
  if (const auto text = field.string()) return text_cell(*text);
  if (const auto number = field.number()) return fmt::format("{:.15g}", *number);
  if (field.boolean()) return field.dump();
  std::vector<std::string> names;
  for (const Json& each : field.elements()) names.push_back(each.text());
  return text_cell(fmt::format("{}", fmt::join(names, " | ")));
}

}  // namespace

Spreadsheet::Spreadsheet(Of kind) : columns_(kOfForecasts) {
  if (kind == Of::kAlerts) columns_ = kOfAlerts;
  if (kind == Of::kIncidents) columns_ = kOfIncidents;
  rows_ = fmt::format("{}\r\n", fmt::join(columns_, ","));
}

void Spreadsheet::add(const Json& message, const Zone& zone, std::string_view series) {
  for (const std::string_view column : columns_) {
    rows_ +=
        column == "series" && !series.empty() ? text_cell(series) : cell_of(column, message, zone);
    rows_ += column == columns_.back() ? "\r\n" : ",";
  }
}

// Excel takes a file for UTF-8 only by its mark, which other readers are better off without.
std::string Spreadsheet::text() const {
  const bool is_ascii =
      std::ranges::all_of(rows_, [](char c) { return static_cast<unsigned char>(c) < 0x80; });
  return is_ascii ? rows_ : "\xEF\xBB\xBF" + rows_;
}

}  // namespace outlierd
