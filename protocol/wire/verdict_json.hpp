#pragma once

#include <map>
#include <span>
#include <string>

#include "core/stream/settings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

class Monitor;

// A time as a person gives it: RFC 3339, on this clock if it has no zone, or Unix time. Throws
// InputError, which calls it `what`.
Time time_asked(std::string_view text, const Zone& zone, std::string_view what);

// The last message of each id, in the order of their first.
class LastMessages {
 public:
  void take(Json message);
  [[nodiscard]] const std::vector<Json>& all() const { return messages_; }

 private:
  std::vector<Json> messages_;
  std::map<std::string, std::size_t> places_;
};

// Whether the alert was under way then, give or take a step.
bool is_near(const Json& alert, Micros time);

// The reply to `explain`. `alerts` are last messages of that series.
std::string verdict_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                         Time at, std::span<const Json> alerts);

}  // namespace outlierd
