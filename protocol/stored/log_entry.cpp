#include "protocol/stored/log_entry.hpp"

#include <algorithm>
#include <utility>

#include "protocol/wire/alert_json.hpp"

namespace outlierd {

LogEntry LogEntry::of_message(std::uint64_t seq, std::string label, std::string message,
                              bool history, Micros stored_at) {
  const Json head = Json::parse_members(message, {"id", "state", "final", "muted"});
  return {seq,
          std::move(label),
          std::move(message),
          history,
          stored_at,
          parse_id(head["id"].text()).value_or(0),
          head["final"].boolean() == false || head["state"].string() == "open",
          head["muted"].is_true()};
}

LogEntry LogEntry::of_body(std::uint64_t seq, std::string label, std::string_view body,
                           bool history, Micros stored_at) {
  return of_message(seq, std::move(label), alert_message(seq, body), history, stored_at);
}

std::string_view LogEntry::body() const {
  return std::string_view(message).substr(std::min(alert_message(seq, "").size(), message.size()));
}

}  // namespace outlierd
