#include "tests/studies/forecasts.hpp"

#include <fmt/format.h>

#include <cmath>

#include "core/stream/picture.hpp"
#include "protocol/text/time_text.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::studies {
namespace {

using testing::Points;

struct Source {
  const char* name;
  const char* file;
  const char* prefix;  // of the series that are forecast
  Micros learning;
  std::vector<Micros> horizons;
  const char* calendar = nullptr;
};

struct Errors {
  double own = 0;
  double naive = 0;
  double count = 0;
  double in_band = 0;
};

// Up to the horizon. The naive forecast is the last value a whole number of weeks before.
void score(const std::vector<ShownPoint>& forecast, const Points& points, Micros origin,
           Micros horizon, Errors& errors) {
  for (const ShownPoint& point : forecast) {
    const auto real = points.find(point.time);
    const auto before = points.find(point.time - ((point.time - origin - 1) / kWeek + 1) * kWeek);
    if (point.time > origin + horizon || real == points.end() || before == points.end()) continue;
    errors.own += std::abs(point.expected - real->second);
    errors.naive += std::abs(before->second - real->second);
    errors.in_band += real->second >= point.lower && real->second <= point.upper ? 1 : 0;
    ++errors.count;
  }
}

std::vector<Errors> errors_of(const Source& source, const Points& points,
                              const Settings& settings) {
  // So that the origins go round the week and the day.
  constexpr Micros kBetweenOrigins = 5 * kDay + 7 * kHour;
  std::vector<Errors> errors(source.horizons.size());
  testing::Live live(settings);
  Micros next_origin = points.begin()->first + source.learning;
  for (const auto& [time, value] : points) {
    live.feed_at(time, value);
    if (time < next_origin) continue;
    next_origin = time + kBetweenOrigins;
    const Step step = live.monitor.intake().step(settings).value_or(Step{kDay});
    const auto forecast =
        points_ahead(live.monitor, settings, step.count_in(source.horizons.back()));
    for (std::size_t i = 0; i < errors.size(); ++i)
      score(forecast, points, time, source.horizons[i], errors[i]);
  }
  return errors;
}

void print_source(const Source& source, const std::string& folder) {
  Settings settings;
  if (source.calendar != nullptr)
    settings.calendar = testing::calendar_of(read_text(folder + source.calendar));
  std::vector<std::vector<Errors>> all;
  for (const auto& [name, points] : testing::read_points(folder + source.file)) {
    if (name.starts_with(source.prefix)) all.push_back(errors_of(source, points, settings));
  }
  for (std::size_t i = 0; i < source.horizons.size(); ++i) {
    std::vector<double> ratios;
    std::vector<double> shares;
    for (const auto& each : all) {
      ratios.push_back(each[i].own / each[i].naive);
      shares.push_back(each[i].in_band / each[i].count);
    }
    fmt::print("| {} | {} | {:.2f} | {} of {} | {:.1f}% ({:.0f} to {:.0f}) |\n", source.name,
               format_duration(source.horizons[i]), mean_of(ratios),
               std::ranges::count_if(ratios, [](double ratio) { return ratio < 1; }), ratios.size(),
               100 * mean_of(shares), 100 * std::ranges::min(shares),
               100 * std::ranges::max(shares));
  }
}

}  // namespace

void print_forecasts(const std::string& folder) {
  const std::vector<Source> sources{
      {"shops", "/fleets/shops.csv.gz", "", 26 * kWeek, {kWeek, 2 * kWeek, 8 * kWeek}},
      {"shops with their calendar",
       "/sales/rossmann/sales.csv.gz",
       "",
       26 * kWeek,
       {2 * kWeek},
       "/sales/rossmann/calendar.csv"},
      {"water districts", "/fleets/water.csv.gz", "", 6 * kWeek, {kDay, kWeek, 2 * kWeek}},
      {"roofs' panels", "/fleets/roofs.csv.gz", "", 6 * kWeek, {kWeek}},
      {"air quality", "/fleets/air.csv.gz", "", 6 * kWeek, {kWeek}},
      {"grid", "/driven/grid.csv.gz", "output", 6 * kWeek, {kDay, kWeek, 2 * kWeek}}};
  fmt::print(
      "| series | ahead | error over the naive one's | series that beat it | in the band |\n"
      "|---|---|---|---|---|\n");
  for (const Source& source : sources) print_source(source, folder);
}

}  // namespace outlierd::studies
