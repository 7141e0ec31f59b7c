#include "protocol/series_json.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "core/stream/monitor.hpp"
#include "protocol/alert_text.hpp"
#include "protocol/model_text.hpp"
#include "protocol/time_text.hpp"

namespace outlierd {
namespace {

constexpr std::array<std::string_view, 3> kTransforms{"none", "sqrt", "log"};
constexpr std::array<std::string_view, 4> kRefitOutcomes{
    "done", "kept the old model: too few points", "kept the old model: the fit did not converge",
    "kept the old model: the fit was not finite"};

const Learner* learner_of(const Monitor& monitor) {
  return monitor.watcher() ? &monitor.watcher()->learner() : nullptr;
}

std::string cycle_of(const Season& season) {
  return season.follows_clock() ? format_duration(season.period())
                                : fmt::format("{} steps", season.period());
}

std::string_view state_of(const Monitor& monitor) {
  const Learner* learner = learner_of(monitor);
  if (monitor.is_silent()) return "silent";
  if (learner == nullptr || !learner->is_ready()) return "warming up";
  for (const Alert& alert : monitor.open_alerts()) {
    if (alert.type == AlertType::kStuck) return "stuck";
  }
  return learner->is_identified() ? "watching" : "learning";
}

std::vector<std::string> waiting_for(const Monitor& monitor) {
  const Learner* learner = learner_of(monitor);
  const std::int64_t count =
      learner != nullptr ? learner->count() : std::ssize(monitor.early_observations());
  if (learner == nullptr || !learner->is_ready()) {
    return {fmt::format("{} more points, for a first model",
                        std::max<std::int64_t>(Learner::kPointsForFirstModel - count, 1))};
  }
  std::vector<std::string> needs;
  if (!learner->is_identified()) {
    needs.push_back(
        fmt::format("{} more points, to identify a model; until then only gross errors alert",
                    learner->points_to_identification()));
  }
  if (const auto awaited = learner->history().seasons().awaited()) {
    needs.push_back(fmt::format("about {} more points, to tell whether a pattern repeats every {}",
                                awaited->second, cycle_of(*awaited->first)));
  }
  return needs;
}

void write_row_fields(JsonWriter& json, std::string_view name, const Monitor& monitor) {
  const SeriesRow row = row_of(monitor);
  const Learner* learner = learner_of(monitor);
  json.field("name", name).field("state", state_of(monitor)).field("observations", row.points);
  json.field("last_time", Time{row.last_time})
      .field("open_alerts", row.open_alerts)
      .field("score", row.score);
  json.field("step", learner != nullptr
                         ? std::optional(format_duration(learner->history().step().length))
                         : std::nullopt);
}

void write_model(JsonWriter& json, const Learner& learner) {
  const Dynamics& dynamics = learner.dynamics();
  const Transform& transform = learner.history().transform();
  const Season* season = learner.history().seasons().in_use();
  const ModelDescription description{dynamics.model(),
                                     dynamics.product_weight().has_value(),
                                     kTransforms[static_cast<std::size_t>(transform.kind())],
                                     dynamics.has_drift(),
                                     season != nullptr ? cycle_of(*season) : "",
                                     dynamics.sigma() * transform.unit()};
  json.begin_object().field("family", description.is_bilinear ? "bilinear" : "arima");
  write_model_fields(json, dynamics.model());
  if (const auto& weight = dynamics.product_weight()) json.field("b", *weight / transform.unit());
  json.field("transform", description.transform).field("sigma", description.sigma);
  json.field("season", season != nullptr ? std::optional(description.season) : std::nullopt);
  json.field("description", model_in_words(description)).end_object();
}

// While a shift is held, the old level is what counts as normal.
double held_shift_at(const Watcher& watcher, std::int64_t slot) {
  double shift = 0;
  for (const Event& event : watcher.events())
    shift += event.is_held && slot > event.onset_slot ? event.shift : 0;
  return shift;
}

void write_points(JsonWriter& json, const Watcher& watcher) {
  const Learner& learner = watcher.learner();
  const History& history = learner.history();
  const Window& window = history.window();
  const Stretch stretch = learner.stretch();
  const auto residuals = learner.dynamics().residuals(stretch);
  for (std::int64_t slot = window.first_slot(); slot < window.end_slot(); ++slot) {
    const double value = window.value(slot);
    json.begin_object().field("time", Time{window.time(slot)}).field("value", value);
    const std::size_t index = stretch.index_of(slot);
    const bool is_modelled = learner.is_ready() && slot >= stretch.first_slot;
    const double spread = is_modelled ? residuals.spread[index] : kMissing;
    const double error = is_modelled ? residuals.as_met[index] * spread : kMissing;
    const double forecast =
        history.transform().forward(value) - error - held_shift_at(watcher, slot);
    const auto at = [&](double offset) {
      return std::isnan(forecast) ? kMissing : history.in_units(forecast + offset);
    };
    json.field("expected", at(0)).field("lower", at(-spread * learner.evidence().band()));
    json.field("upper", at(spread * learner.evidence().band())).end_object();
  }
}

}  // namespace

SeriesRow row_of(const Monitor& monitor) {
  SeriesRow row{monitor.observation_count()};
  for (const Alert& alert : monitor.open_alerts()) {
    ++row.open_alerts;
    row.score = std::fmax(row.score, alert.score);
  }
  row.last_time = monitor.last_time();
  return row;
}

std::string row_json(std::string_view name, const Monitor& monitor) {
  JsonWriter json;
  write_row_fields(json.begin_object(), name, monitor);
  return json.end_object().take();
}

std::string series_json(std::string_view name, const Monitor& monitor, const Settings& settings) {
  const Learner* learner = learner_of(monitor);
  JsonWriter json;
  write_row_fields(json.begin_object().field("ok", true), name, monitor);
  json.field("waiting_for", waiting_for(monitor)).field("refits", monitor.refits().done);
  if (learner != nullptr && learner->is_ready()) {
    json.field("last_refit", kRefitOutcomes[static_cast<std::size_t>(learner->last_refit())]);
    json.field("false_alert_every",
               settings.points_for_each_false_alert(learner->history().step()));
    write_model(json.key("model"), *learner);
  } else {
    json.field("last_refit", std::nullopt)
        .field("false_alert_every", std::nullopt)
        .field("model", std::nullopt);
  }
  json.key("alerts").begin_array();
  for (const Alert& alert : monitor.open_alerts())
    json.value(RawJson{'{' + alert_body(name, alert)});
  json.end_array().key("points").begin_array();
  if (monitor.watcher()) write_points(json, *monitor.watcher());
  for (const Observation& early : monitor.early_observations()) {
    json.begin_object().field("time", early.time).field("value", early.value);
    json.field("expected", kMissing).field("lower", kMissing).field("upper", kMissing).end_object();
  }
  return json.end_array().end_object().take();
}

}  // namespace outlierd
