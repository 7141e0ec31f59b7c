#include "protocol/wire/series_json.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "core/incidents/names.hpp"
#include "core/stream/monitor.hpp"
#include "protocol/text/calendar_text.hpp"
#include "protocol/text/model_text.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/zones.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/relations_json.hpp"
#include "protocol/wire/tally_json.hpp"

namespace outlierd {
namespace {

constexpr std::array<std::string_view, 3> kTransforms{"none", "sqrt", "log"};
constexpr std::array<std::string_view, 3> kNoiseLaws{"constant", "counts", "proportional"};
constexpr std::array<std::string_view, 4> kRefitOutcomes{
    "done", "kept the old model: too few points", "kept the old model: the fit did not converge",
    "kept the old model: the fit was not finite"};

const Forecaster* forecaster_of(const Monitor& monitor) {
  return monitor.pipeline() ? &monitor.pipeline()->forecaster() : nullptr;
}

std::string cycle_of(const Season& season) {
  return season.follows_clock() ? format_duration(season.period())
                                : fmt::format("{} steps", season.period());
}

std::vector<std::string> waiting_for(const Monitor& monitor) {
  const Forecaster* forecaster = forecaster_of(monitor);
  const std::int64_t count = forecaster != nullptr
                                 ? forecaster->schedule().count()
                                 : std::ssize(monitor.intake().early_observations());
  if (forecaster == nullptr || !forecaster->is_ready()) {
    return {fmt::format("{} more points, for a first model",
                        std::max<std::int64_t>(RefitSchedule::kPointsForFirstModel - count, 1))};
  }
  std::vector<std::string> needs;
  if (!forecaster->is_identified()) {
    needs.push_back(
        fmt::format("{} more points, to identify a model; until then only gross errors alert",
                    forecaster->schedule().points_to_identification()));
  }
  if (const auto awaited = forecaster->history().seasons().awaited()) {
    needs.push_back(fmt::format("about {} more points, to tell whether a pattern repeats every {}",
                                awaited->second, cycle_of(*awaited->first)));
  }
  return needs;
}

void write_row_fields(JsonWriter& json, std::string_view name, const Monitor& monitor,
                      const Settings& settings) {
  const SeriesRow row = row_of(monitor);
  const Forecaster* forecaster = forecaster_of(monitor);
  json.field("name", name).field("state", state_of(monitor)).field("observations", row.points);
  json.field("last_time", Time{row.last_time})
      .field("open_alerts", row.open_alerts)
      .field("score", row.score);
  json.field("explained", explained_share_of(monitor));
  json.field("timezone", name_of_zone(settings.zone.get()));
  json.field("step", forecaster != nullptr
                         ? std::optional(format_duration(forecaster->history().step().length))
                         : std::nullopt);
}

void write_model(JsonWriter& json, const Forecaster& forecaster) {
  const Dynamics& dynamics = forecaster.dynamics();
  const Transform& transform = forecaster.history().transform();
  const Season* table = forecaster.history().seasons().in_use();
  std::string season = forecaster.history().has_weekdays() ? format_duration(kWeek) : "";
  if (table != nullptr) season = cycle_of(*table);
  const ModelDescription description{dynamics.model(),
                                     dynamics.product_weight().has_value(),
                                     kTransforms[static_cast<std::size_t>(transform.kind())],
                                     dynamics.has_drift(),
                                     season,
                                     dynamics.sigma() * transform.unit()};
  json.begin_object().field("family", description.is_bilinear ? "bilinear" : "arima");
  write_model_fields(json, dynamics.model());
  if (const auto& weight = dynamics.product_weight()) json.field("b", *weight / transform.unit());
  json.field("transform", description.transform).field("sigma", description.sigma);
  json.field("noise", kNoiseLaws[static_cast<std::size_t>(forecaster.noise_law().law())]);
  json.field("season", season.empty() ? std::nullopt : std::optional(season));
  json.field("description", model_in_words(description)).end_object();
}

void write_cycle(JsonWriter& json, const std::optional<Cycle>& cycle) {
  if (!cycle) return void(json.value(std::nullopt));
  json.begin_object().field("period", format_duration(cycle->period)).key("points").begin_array();
  for (const auto& [local, value] : cycle->points) {
    std::string time = format_time({std::clamp(local, kEarliestTime, kLatestTime)});
    time.pop_back();
    json.begin_object().field("local_time", time).field("value", value).end_object();
  }
  json.end_array().end_object();
}

// What no longer raises alerts, and why; so that a series is never deaf in secret.
std::vector<std::string> habits_of(const Pipeline& pipeline) {
  constexpr std::array kWeekdays{"Thursday", "Friday",  "Saturday", "Sunday",
                                 "Monday",   "Tuesday", "Wednesday"};
  const Transform& transform = pipeline.forecaster().history().transform();
  const auto leap = [&](double size) {
    return fmt::format("{} of {}", size > 0 ? "rise" : "fall",
                       format_quantity(std::abs(transform.backward(size) - transform.backward(0))));
  };
  std::vector<std::string> habits;
  for (const Habits::Known& habit : pipeline.judge().habits().known()) {
    const Micros time = floor_modulo(habit.local, kDay);
    habits.push_back(
        fmt::format("a {} at about {:02}:{:02} every {}", leap(habit.size), time / kHour,
                    time % kHour / kMinute,
                    habit.is_daily ? "day" : kWeekdays[floor_modulo(habit.local, kWeek) / kDay]));
  }
  if (const double size = pipeline.judge().frequent_leaps().largest_common(); size != 0)
    habits.push_back(fmt::format("a {} comes so often that it counts as noise", leap(size)));
  return habits;
}

std::vector<std::string> dismissals_of(const Triage& triage) {
  std::vector<std::string> all;
  for (const Dismissal& each : triage.dismissals()) {
    const std::string_view type = name_of(each.type).empty() ? "an event" : name_of(each.type);
    all.push_back(
        each.type == AlertType::kSilence || each.type == AlertType::kStuck
            ? fmt::format("{} for {}", type, format_duration(each.duration / kSecond * kSecond))
            : fmt::format("{} from {} to +{}", type, format_quantity(0 - each.fall),
                          format_quantity(each.rise)));
  }
  return all;
}

std::vector<std::string> confirmations_of(const Triage& triage, const Settings& settings) {
  std::vector<std::string> all;
  for (const Confirmation& each : triage.confirmations()) {
    all.push_back(fmt::format(
        "{} at {}",
        each.size != 0 ? format_change(each.size, settings.unit) : std::string(name_of(each.type)),
        local_text({each.first}, *settings.zone)));
  }
  return all;
}

}  // namespace

AlertContext context_of(std::string_view name, const Monitor& monitor, const Settings& settings,
                        const Alert& alert, bool is_muted) {
  AlertContext context{monitor.intake().step(settings), group_of(settings.group, name), is_muted,
                       settings.zone, settings.unit};
  if (monitor.relations()) add_relations(name, monitor, settings, alert, context);
  return context;
}

std::string_view state_of(const Monitor& monitor) {
  const Forecaster* forecaster = forecaster_of(monitor);
  if (monitor.is_silent()) return "silent";
  if (monitor.intake().dropping()) return "dropping";
  if (forecaster == nullptr || !forecaster->is_ready()) return "warming up";
  for (const Event& event : monitor.pipeline()->alerts().events()) {
    if (event.alert.type == AlertType::kStuck && event.alert.revision > 0) return "stuck";
  }
  return forecaster->is_identified() ? "watching" : "learning";
}

SeriesRow row_of(const Monitor& monitor) {
  SeriesRow row{monitor.observation_count()};
  for (const Alert& alert : monitor.open_alerts()) {
    ++row.open_alerts;
    row.score = std::fmax(row.score, alert.score);
  }
  row.last_time = monitor.intake().last_time();
  return row;
}

std::string row_json(std::string_view name, const Monitor& monitor, const Settings& settings) {
  JsonWriter json;
  write_row_fields(json.begin_object(), name, monitor, settings);
  return json.end_object().take();
}

std::string newest_json(std::string_view name, const Monitor& monitor, const Settings& settings) {
  const auto newest = monitor.is_silent() ? std::nullopt : newest_point(monitor, settings);
  const ShownPoint point = newest.value_or(ShownPoint{});
  return json_object("name", name, "value", point.value, "expected", point.expected, "lower",
                     point.lower, "upper", point.upper);
}

std::string series_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                        const std::function<void(JsonWriter&)>& more) {
  const Forecaster* forecaster = forecaster_of(monitor);
  JsonWriter json;
  write_row_fields(json.begin_object().field("ok", true), name, monitor, settings);
  json.field("waiting_for", waiting_for(monitor)).field("refits", monitor.refits().done);
  if (forecaster != nullptr && forecaster->is_ready()) {
    json.field("last_refit", kRefitOutcomes[static_cast<std::size_t>(forecaster->last_refit())]);
    json.field("false_alert_every",
               settings.points_for_each_false_alert(forecaster->history().step()));
    write_model(json.key("model"), *forecaster);
  } else {
    json.field("last_refit", std::nullopt)
        .field("false_alert_every", std::nullopt)
        .field("model", std::nullopt);
  }
  const Tally& tally = monitor.intake().tally();
  json.field("late", tally.late())
      .field("repeated", tally.repeated())
      .field("invalid", monitor.invalid_count());
  write_tally(json.key("input").begin_object(), tally);
  const auto dropping = monitor.intake().dropping();
  json.end_object().field("dropping",
                          dropping ? std::optional(dropping_in_words(*dropping)) : std::nullopt);
  if (more) more(json);
  write_relations(name, monitor, settings, json);
  const auto silence = monitor.silence_after(settings);
  json.field("silence_after", silence ? std::optional(format_duration(*silence)) : std::nullopt);
  json.field("habits",
             monitor.pipeline() ? habits_of(*monitor.pipeline()) : std::vector<std::string>{});
  json.field("dismissed", dismissals_of(monitor.triage()));
  json.field("confirmed", confirmations_of(monitor.triage(), settings));
  json.field("unit", settings.unit.empty() ? std::nullopt : std::optional(settings.unit));
  json.field("calendar_effects", forecaster != nullptr && forecaster->is_ready()
                                     ? calendar_in_words(forecaster->history(), settings)
                                     : std::vector<std::string>{});
  json.key("alerts").begin_array();
  for (const Alert& alert : monitor.open_alerts()) {
    const bool is_muted = std::ranges::count(monitor.triage().muted(), alert.id) > 0;
    json.value(RawJson{
        '{' + alert_body(name, alert, context_of(name, monitor, settings, alert, is_muted))});
  }
  write_cycle(json.end_array().key("cycle"), learnt_cycle(monitor, settings));
  write_points(recent_points(monitor, settings), json.key("points"));
  return json.end_object().take();
}

}  // namespace outlierd
