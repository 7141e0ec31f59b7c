#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "core/stream/settings.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {

class Monitor;

// One line of a list of series.
struct SeriesRow {
  std::uint64_t points = 0;
  std::size_t open_alerts = 0;
  double score = 0;  // the highest among those
  Micros last_time = 0;
};

AlertContext context_of(std::string_view name, const Monitor& monitor, const Settings& settings,
                        const Alert& alert, bool is_muted);

inline constexpr std::array<std::string_view, 6> kSeriesStates{"watching", "learning", "warming up",
                                                               "stuck",    "silent",   "dropping"};
std::string_view state_of(const Monitor& monitor);

SeriesRow row_of(const Monitor& monitor);
std::string row_json(std::string_view name, const Monitor& monitor, const Settings& settings);
// Its name, and its newest point with the band unless it is silent.
std::string newest_json(std::string_view name, const Monitor& monitor, const Settings& settings);

// The reply to the `series` verb for one name: its model, state, open alerts and recent points.
// `more` writes further fields.
std::string series_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                        const std::function<void(JsonWriter&)>& more = {});

}  // namespace outlierd
