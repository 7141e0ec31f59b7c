#include "tests/studies/night_flow.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "daemon/engine/backtest.hpp"
#include "protocol/wire/alert_json.hpp"
#include "tests/support/files.hpp"

namespace outlierd::studies {
namespace {

using testing::Points;

struct Rise {
  Micros detected_at = 0;
  bool is_of_night = false;

  bool operator==(const Rise&) const = default;
};

// The first messages of the alerts that go up.
std::vector<Rise> rises_in(const Config& config, const Points& points, Micros from, double leak) {
  std::vector<Rise> rises;
  Backtest backtest(config, [&](const std::string& message) {
    const Json json = Json::parse(message);
    const Alert alert = alert_of(json).value_or(Alert{});
    if (alert.revision == 1 && alert.effect > 0)
      rises.push_back({alert.detected_at.micros, json["series"].text().starts_with("night")});
  });
  for (const auto& [time, value] : points)
    backtest.take("flow,district=1", {{time}, value + (time >= from ? leak : 0)});
  backtest.finish(false);
  return rises;
}

// The median of the lowest values of the four weeks' days before; 0 without any.
double night_flow_before(const Points& points, Micros time) {
  std::map<Micros, double> lows;
  for (auto each = points.lower_bound(time - 4 * kWeek); each != points.lower_bound(time); ++each) {
    double& low = lows.try_emplace(each->first / kDay, each->second).first->second;
    low = std::min(low, each->second);
  }
  testing::Values values;
  for (const auto& each : lows) values.push_back(each.second);
  return median_of(values);
}

}  // namespace

void print_night_flow(const std::string& folder) {
  constexpr double kShare = 0.2;
  constexpr Micros kBetweenLeaks = 11 * kDay + 5 * kHour;
  const Config config = load_config(testing::fixture("../../config/examples/night_flow.toml"));
  fmt::print(
      "| district | leaks | told by the night flow | told by either series | night flow's alerts "
      "without a leak |\n|---|---|---|---|---|\n");
  std::array<std::int64_t, 4> sums{};
  for (const auto& [name, points] : testing::read_points(folder + "/fleets/water.csv.gz")) {
    const auto usual = rises_in(config, points, 0, 0);
    std::array<std::int64_t, 4> row{0, 0, 0, std::ranges::count_if(usual, &Rise::is_of_night)};
    for (Micros from = points.begin()->first + 9 * kWeek; from + 2 * kWeek < points.rbegin()->first;
         from += kBetweenLeaks) {
      auto rises = rises_in(config, points, from, kShare * night_flow_before(points, from));
      // A day's point is dated by its start, and made at its end.
      std::erase_if(rises, [&](const Rise& rise) {
        const Micros time = rise.detected_at + (rise.is_of_night ? kDay : 0);
        return time < from || time > from + 2 * kWeek || std::ranges::count(usual, rise) > 0;
      });
      ++row[0];
      row[1] += std::ranges::any_of(rises, &Rise::is_of_night) ? 1 : 0;
      row[2] += rises.empty() ? 0 : 1;
    }
    fmt::print("| {} | {} |\n", name, fmt::join(row, " | "));
    std::ranges::transform(sums, row, sums.begin(), std::plus());
  }
  fmt::print("| all | {} |\n", fmt::join(sums, " | "));
}

}  // namespace outlierd::studies
