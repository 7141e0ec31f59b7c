#pragma once

#include <string>
#include <string_view>

#include "core/stream/alerts/alert.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// What a message says besides the alert itself.
struct AlertContext {
  std::optional<Step> step = {};
  std::string group = {};
  bool is_muted = false;
  std::shared_ptr<const Zone> zone = {};  // of the times in its summary; UTC without one
};

// An alert's JSON without its opening `{"v":1,"seq":N,`, which only the alert log can write.
std::string alert_body(std::string_view series, const Alert& alert,
                       const AlertContext& context = {});
std::string alert_message(std::uint64_t seq, std::string_view body);
// Without its `reason`. Absent if the message is no alert.
std::optional<Alert> parse_alert(std::string_view message);
std::optional<Alert> alert_of(const Json& json);
// These two look at the text, without parsing it. The first also serves incidents.
std::string_view id_in(std::string_view message);
bool is_muted(std::string_view message);
// What follows the opening of a message.
std::string_view body_of(std::string_view message);

std::string format_id(std::uint64_t id);
std::optional<std::uint64_t> parse_id(std::string_view text);
std::optional<Time> parse_time(const Json& text);
// Empty for an alert without a type.
std::string_view name_of(AlertType type);
// To about four digits, without an exponent in the usual range; and to more if it takes them to
// show a difference of this size.
std::string format_quantity(double value, double difference = kMissing);

inline constexpr std::size_t kIdDigitsShown = 6;
// When it was detected, the start of its id, and its revision.
std::string line_opening(const Json& message);
// One line for a person, from an alert's JSON.
std::string alert_line(const Json& alert);

}  // namespace outlierd
