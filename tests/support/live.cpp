#include "tests/support/live.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd::testing {

Settings settings_of(const std::vector<std::string>& assignments) {
  SeriesSettings settings;
  for (const std::string& each : assignments)
    apply_setting(settings, each.substr(0, each.find('=')), each.substr(each.find('=') + 1));
  return static_cast<const Settings&>(settings);
}

Live::Live(Settings chosen, Micros step, const std::string& name)
    : settings(std::move(chosen)), monitor(name, settings), step_(step) {}

Live& Live::feed(const Values& values) {
  for (const double value : values) {
    if (!std::isnan(value)) feed_at(time_of(next_place_), value);
    ++next_place_;
  }
  return *this;
}

Admission Live::feed_at(Micros time, double value, const Monitor::Arrival& arrival) {
  return monitor.observe(settings, {{time}, value}, arrival, alerts);
}

Values Live::recent_values() const {
  Values values;
  for (const Observation& early : monitor.intake().early_observations())
    values.push_back(early.value);
  if (monitor.pipeline()) values = monitor.pipeline()->forecaster().window().values();
  for (double& value : values) value = std::isnan(value) ? -1 : value;
  return values;
}

std::vector<std::int64_t> Live::notified(std::int64_t from) const {
  std::vector<std::int64_t> places;
  for (const Alert& alert : alerts) {
    if (alert.revision == 1 && place_of(alert.detected_at) >= from)
      places.push_back(place_of(alert.detected_at));
  }
  return places;
}

std::vector<Alert> Live::outcomes() const {
  std::vector<Alert> last;
  for (const Alert& alert : alerts) {
    const auto known = std::ranges::find(last, alert.id, &Alert::id);
    (known == last.end() ? last.emplace_back() : *known) = alert;
  }
  return last;
}

bool Live::ended_as(AlertType type, std::int64_t place, std::int64_t slack) const {
  return std::ranges::any_of(outcomes(), [&](const Alert& alert) {
    return alert.state == AlertState::kConfirmed && alert.type == type &&
           std::abs(place_of(alert.time) - place) <= slack;
  });
}

}  // namespace outlierd::testing
