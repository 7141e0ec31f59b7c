#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/text/time_text.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {

// The message that ends an alert which the log leaves open and its series no longer knows.
struct OrphanedAlert {
  // From its last message; absent if that is no alert.
  static std::optional<OrphanedAlert> ending(std::string_view message, Micros now) {
    const Json json = Json::parse(message);
    auto alert = alert_of(json);
    if (!alert) return std::nullopt;
    ++alert->revision;
    alert->state = AlertState::kResolved;
    alert->final = true;
    alert->reason = Reason::kStateLost;
    alert->detected_at = {now};
    return OrphanedAlert{json["series"].text(),
                         *alert,
                         {parse_duration(json["step"].text()),
                          json["group"].text(),
                          json["muted"].is_true(),
                          {},
                          json["unit"].text()}};
  }

  std::string series;
  Alert alert;
  AlertContext context;
};

}  // namespace outlierd
