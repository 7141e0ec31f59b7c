#pragma once

#include <string>
#include <string_view>

#include "core/stream/alerts/alert.hpp"
#include "protocol/json.hpp"

namespace outlierd {

// An alert's JSON without its opening `{"v":1,"seq":N,`, which only the alert log can write.
std::string alert_body(std::string_view series, const Alert& alert);
std::string alert_message(std::uint64_t seq, std::string_view body);
// Without its `reason`. Absent if the message is no alert.
std::optional<Alert> parse_alert(std::string_view message);

std::string format_id(std::uint64_t id);
// To about four digits, without an exponent in the usual range.
std::string format_quantity(double value);

// One line for a person, from an alert's JSON.
std::string alert_line(const Json& alert);

}  // namespace outlierd
