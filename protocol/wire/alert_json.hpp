#pragma once

#include <span>
#include <string>
#include <string_view>

#include "core/stream/alerts/alert.hpp"
#include "protocol/text/alert_summary.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// An alert's JSON without its opening `{"v":1,"seq":N,`, which only the alert log can write.
std::string alert_body(std::string_view series, const Alert& alert,
                       const AlertContext& context = {});
std::string alert_message(std::uint64_t seq, std::string_view body);
// Without its `reason`. Absent if the message is no alert.
std::optional<Alert> parse_alert(std::string_view message);
std::optional<Alert> alert_of(const Json& json);

std::string format_id(std::uint64_t id);
std::optional<std::uint64_t> parse_id(std::string_view text);
std::vector<std::uint64_t> parse_ids(const Json& list);
void write_ids(std::span<const std::uint64_t> ids, JsonWriter& json);
std::optional<Time> parse_time(const Json& text);
// Empty for an alert without a type.
std::string_view name_of(AlertType type);
std::optional<AlertType> type_named(std::string_view name);
inline constexpr std::size_t kIdDigitsShown = 6;
// When it was detected, the start of its id, and its revision.
std::string line_opening(const Json& message);
// One line for a person, from an alert's JSON.
std::string alert_line(const Json& alert);

}  // namespace outlierd
