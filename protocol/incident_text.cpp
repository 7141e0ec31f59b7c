#include "protocol/incident_text.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "protocol/alert_text.hpp"
#include "protocol/incident_summary.hpp"
#include "protocol/time_text.hpp"

namespace outlierd {
namespace {

constexpr std::array<std::string_view, 3> kStates{"open", "closed", "retracted"};

Way way_of(const Alert& alert) {
  if (alert.type == AlertType::kSilence) return Way::kSilent;
  if (alert.type == AlertType::kStuck) return Way::kStuck;
  if (alert.type == AlertType::kVarianceChange) return Way::kNoisy;
  return alert.effect > 0 ? Way::kRose : Way::kFell;
}

std::optional<std::string> common_of(const Portrait& portrait) {
  if (portrait.kind == Trait::Kind::kFleet) return std::nullopt;
  const bool is_start =
      portrait.kind == Trait::Kind::kPrefix || portrait.kind == Trait::Kind::kStem;
  return portrait.common + (is_start ? "*" : "");
}

}  // namespace

std::optional<Sign> sign_of(const Json& message) {
  const auto alert = alert_of(message);
  if (!alert) return std::nullopt;
  // Reading a duration is slow, and most series have the step of the one before.
  thread_local std::pair<std::string, Micros> last;
  if (const std::string text = message["step"].text(); text != last.first)
    last = {text, parse_duration(text).value_or(Step{}).length};
  const Micros step = last.second;
  const bool has_ended = alert->ended_at || alert->type == AlertType::kAdditive;
  return Sign{.id = alert->id,
              .series = message["series"].text(),
              .group = message["group"].text(),
              .summary = message["summary"].text(),
              .type = alert->type,
              .way = way_of(*alert),
              .onset = alert->time.micros,
              .step = step > 0 ? step : kMinute,
              .detected_at = alert->detected_at.micros,
              .ended_at = alert->ended_at.value_or(alert->detected_at).micros,
              .score = alert->score >= 0 ? alert->score : Sign::kScoreOfSilence,
              .is_zero = alert->value == 0,
              .history = alert->history,
              .is_over = alert->final || (has_ended && alert->state == AlertState::kConfirmed),
              .is_final = alert->final,
              .is_retracted = alert->state == AlertState::kRetracted};
}

std::string incident_body(const IncidentReport& report, std::uint64_t alert_seq, const Zone& zone) {
  const Portrait& portrait = report.portrait;
  JsonWriter json;
  json.field("id", format_id(report.id)).field("revision", report.revision);
  json.field("state", kStates[static_cast<std::size_t>(report.state)]);
  json.field("time", Time{portrait.time}).field("detected_at", Time{report.detected_at});
  json.field("ended_at", report.state == IncidentState::kOpen
                             ? std::nullopt
                             : std::optional(Time{std::max(portrait.ended_at, portrait.time)}));
  json.field("score", report.score).field("size", portrait.size).field("series", portrait.series);
  json.key("alerts").begin_array();
  for (const std::uint64_t id : portrait.alerts) json.value(format_id(id));
  json.end_array().key("types").begin_object();
  for (const auto& [type, count] : portrait.types)
    json.field(name_of(type).empty() ? "unknown" : name_of(type), count);
  json.end_object().field("common", common_of(portrait));
  json.field("step", format_duration(portrait.step));
  json.field("summary", incident_summary(report, zone));
  json.field("superseded_by",
             report.superseded_by ? std::optional(format_id(*report.superseded_by)) : std::nullopt);
  json.field("turnover", report.is_turnover).field("history", report.history);
  return json.field("acknowledged", false).field("alert_seq", alert_seq).end_object().take();
}

std::optional<IncidentReport> incident_of(const Json& message) {
  const auto id = parse_id(message["id"].text());
  const auto time = parse_time(message["time"]);
  const auto* state = std::ranges::find(kStates, message["state"].text());
  if (!id || !time || state == kStates.end()) return std::nullopt;
  IncidentReport report{.id = *id,
                        .revision = static_cast<std::uint32_t>(message["revision"].count()),
                        .state = static_cast<IncidentState>(state - kStates.begin()),
                        .score = message["score"].number().value_or(0),
                        .superseded_by = parse_id(message["superseded_by"].text()),
                        .history = message["history"].is_true(),
                        .is_turnover = message["turnover"].is_true()};
  report.portrait.time = time->micros;
  report.portrait.size = message["size"].count();
  report.portrait.strongest = report.score / score_of_incident(1, report.portrait.size);
  for (const Json& alert : message["alerts"].elements())
    report.portrait.alerts.push_back(parse_id(alert.text()).value_or(0));
  return report;
}

std::string incident_line(const Json& incident) {
  return fmt::format("{}  {:<9}  {:>5.1f}  {}", line_opening(incident), incident["state"].text(),
                     incident["score"].number().value_or(0), incident["summary"].text());
}

}  // namespace outlierd
