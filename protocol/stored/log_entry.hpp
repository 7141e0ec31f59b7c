#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "core/stream/time.hpp"

namespace outlierd {

// One numbered message in a log. It is stored as the JSON that its readers are sent.
struct LogEntry {
  // These two fill in the rest from the message.
  static LogEntry of_message(std::uint64_t seq, std::string label, std::string message,
                             bool history, Micros stored_at);
  // `body` is as from alert_body().
  static LogEntry of_body(std::uint64_t seq, std::string label, std::string_view body, bool history,
                          Micros stored_at);
  [[nodiscard]] std::string_view body() const;

  std::uint64_t seq = 0;
  std::string label;  // an alert's series, or the receivers' filters that an incident passes
  std::string message;
  bool history = false;
  Micros stored_at = 0;

  std::uint64_t id = 0;
  bool is_open = false;  // a last message with this id is still to come
  bool is_muted = false;
};

}  // namespace outlierd
