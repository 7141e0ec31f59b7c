#pragma once

#include <string>
#include <vector>

#include "config/setting_keys.hpp"
#include "core/stream/monitor.hpp"
#include "tests/support/simulate.hpp"

namespace outlierd::testing {

// Monday 2024-01-01 UTC.
inline constexpr Micros kStart = 1'704'067'200 * kSecond;

// From "key=value" pairs.
Settings settings_of(const std::vector<std::string>& assignments);

// One Monitor and all that it has said. Places count steps from kStart.
class Live {
 public:
  explicit Live(Settings chosen = {}, Micros step = kHour, const std::string& name = "series");

  // At the next places; NaN is a point that never arrives.
  Live& feed(const Values& values);
  Admission feed_at(Micros time, double value, const Monitor::Arrival& arrival = {});

  [[nodiscard]] Micros time_of(std::int64_t place) const { return kStart + place * step_; }
  [[nodiscard]] std::int64_t place_of(const Time& time) const {
    return Step{step_}.count_in(time.micros - kStart);
  }
  // The window, with -1 where it has no value.
  [[nodiscard]] Values recent_values() const;
  // Where first messages were sent, from this place on.
  [[nodiscard]] std::vector<std::int64_t> notified(std::int64_t from = 0) const;
  // The last message of each alert.
  [[nodiscard]] std::vector<Alert> outcomes() const;
  [[nodiscard]] bool ended_as(AlertType type, std::int64_t place, std::int64_t slack = 0) const;

  Settings settings;
  Monitor monitor;
  std::vector<Alert> alerts;

 private:
  Micros step_;
  std::int64_t next_place_ = 0;
};

}  // namespace outlierd::testing
