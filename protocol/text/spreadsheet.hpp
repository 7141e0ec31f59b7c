#pragma once

#include <span>
#include <string>
#include <string_view>

#include "core/stream/time.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// Rows of CSV, from the fields of messages, that a spreadsheet opens as they are meant.
class Spreadsheet {
 public:
  enum class Of : std::uint8_t { kAlerts, kIncidents, kForecasts };

  explicit Spreadsheet(Of kind);

  // Its times are written on this clock. `series` stands in if the message names none.
  void add(const Json& message, const Zone& zone, std::string_view series = {});
  [[nodiscard]] std::string text() const;

 private:
  std::span<const std::string_view> columns_;
  std::string rows_;
};

}  // namespace outlierd
