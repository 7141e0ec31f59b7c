#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/stream/alerts/alert.hpp"

namespace outlierd {

// A member's part in the effect on a derived series.
struct Contributor {
  std::string series;
  double effect = 0;
  double share = 0;
};

// What a message says besides the alert itself.
struct AlertContext {
  std::optional<Step> step = {};
  std::string group = {};
  bool is_muted = false;
  std::shared_ptr<const Zone> zone = {};  // of the times in its summary; UTC without one
  std::string unit = {};
  std::vector<std::string> drivers = {};
  // Of a derived series or a group's own, at the alert's worst point.
  std::optional<Breakdown> breakdown = {};
  bool is_of_group = false;
  std::vector<Contributor> contributors = {};
};

// What happened, in a few sentences.
std::string summary_of(std::string_view series, const Alert& alert, const AlertContext& context);

// On that clock, with its offset where that is not 0. A date alone is the same in every zone.
std::string local_text(const Time& time, const Zone& zone);
std::string with_unit(const std::string& quantity, std::string_view unit);
// With its sign and its unit.
std::string format_change(double change, std::string_view unit);

// To about four digits, without an exponent in the usual range; and to more if it takes them to
// show a difference of this size.
std::string format_quantity(double value, double difference = kMissing);

}  // namespace outlierd
