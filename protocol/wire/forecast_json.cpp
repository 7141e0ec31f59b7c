#include "protocol/wire/forecast_json.hpp"

#include <fmt/format.h>

#include <cmath>

#include "core/references/links.hpp"
#include "core/stream/forecast/projection.hpp"
#include "core/stream/picture.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

std::vector<std::string> assumptions(std::string_view name, const Pipeline& pipeline,
                                     const Settings& settings) {
  const Forecaster& forecaster = pipeline.forecaster();
  std::vector<std::string> all;
  if (!Projection::has_season(forecaster)) {
    all.emplace_back("It has shown no season so far, so none is forecast.");
  }
  if (const auto drivers = drivers_of(name, settings); !drivers.empty()) {
    all.push_back(fmt::format(
        "Its drivers ({}) are not known ahead. They are assumed to run as they usually do at each "
        "time, and the band allows for their usual variation.",
        fmt::join(drivers, "; ")));
  }
  if (!settings.peers.empty())
    all.emplace_back("Its peers are not known ahead, so the forecast rests on its own past.");
  if (settings.calendar) {
    all.emplace_back(
        "The calendar's dates are assumed to do what they have done before. A name that has not "
        "occurred yet has no effect.");
  }
  if (std::ranges::any_of(pipeline.alerts().events(), &Event::awaits_return))
    all.emplace_back("The level shift that is open is assumed to last.");
  return all;
}

}  // namespace

std::string forecast_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                          const Extent& horizon) {
  const auto& pipeline = monitor.pipeline();
  if (!pipeline || !pipeline->forecaster().is_ready()) {
    throw InputError(
        fmt::format("{} has no model yet; a forecast needs {} points that have a value",
                    in_quotes(name), RefitSchedule::kPointsForFirstModel));
  }
  const Step& step = pipeline->forecaster().history().step();
  const double wanted = std::max(std::round(horizon.in_steps(step)), 1.0);
  const std::int64_t reach = Projection::reach(step);
  if (wanted > static_cast<double>(reach)) {
    throw InputError(fmt::format(
        "{} can be forecast for at most {} points, which is {}; this asks for {:.0f}",
        in_quotes(name), reach, format_duration(Extent{reach}.in_micros(step)), wanted));
  }
  JsonWriter json;
  json.begin_object().field("ok", true).field("name", name);
  json.field("step", format_duration(step.length));
  json.field("unit", settings.unit.empty() ? std::nullopt : std::optional(settings.unit));
  json.field("assumes", assumptions(name, *pipeline, settings)).key("points").begin_array();
  for (const ShownPoint& point : points_ahead(monitor, settings, std::llround(wanted))) {
    json.begin_object().field("time", Time{point.time}).field("expected", point.expected);
    json.field("lower", point.lower).field("upper", point.upper).end_object();
  }
  return json.end_array().end_object().take();
}

}  // namespace outlierd
