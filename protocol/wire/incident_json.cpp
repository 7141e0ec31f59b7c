#include "protocol/wire/incident_json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "core/references/links.hpp"
#include "protocol/text/incident_summary.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/zones.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

constexpr std::array<std::string_view, 3> kStates{"open", "closed", "retracted"};

Symptom symptom_of(const Alert& alert) {
  if (alert.type == AlertType::kSilence) return Symptom::kSilent;
  if (alert.type == AlertType::kStuck) return Symptom::kStuck;
  if (alert.type == AlertType::kVarianceChange) return Symptom::kNoisy;
  if (alert.type == AlertType::kLimit)
    return alert.is_of_upper_limit() ? Symptom::kRose : Symptom::kFell;
  return alert.effect > 0 ? Symptom::kRose : Symptom::kFell;
}

std::optional<std::string> common_of(const IncidentProfile& profile) {
  if (profile.kind == Trait::Kind::kFleet) return std::nullopt;
  const bool is_start = profile.kind == Trait::Kind::kPrefix || profile.kind == Trait::Kind::kStem;
  return profile.common + (is_start ? "*" : "");
}

std::optional<std::string> metric_in(const IncidentProfile& profile) {
  if (profile.kind == Trait::Kind::kMetric) return profile.common;
  return profile.metric.empty() ? std::nullopt : std::optional(profile.metric);
}

}  // namespace

std::optional<MemberAlert> member_alert_of(const Json& message) {
  const auto alert = alert_of(message);
  if (!alert) return std::nullopt;
  // Reading a duration is slow, and most series have the step of the one before.
  thread_local std::pair<std::string, Micros> last;
  if (const std::string text = message["step"].text(); text != last.first)
    last = {text, parse_duration(text).value_or(Step{}).length};
  const Micros step = last.second;
  const bool has_ended = alert->ended_at || alert->type == AlertType::kAdditive;
  return MemberAlert{
      .id = alert->id,
      .series = message["series"].text(),
      .group = message["group"].text(),
      .summary = message["summary"].text(),
      .type = alert->type,
      .symptom = symptom_of(*alert),
      .onset = alert->time.micros,
      .step = step > 0 ? step : kMinute,
      .detected_at = alert->detected_at.micros,
      .ended_at = alert->ended_at.value_or(alert->detected_at).micros,
      .score = alert->score >= 0 ? alert->score : MemberAlert::kScoreOfSilence,
      .is_zero = alert->value == 0,
      .history = alert->history,
      .is_over = alert->final || (has_ended && alert->state == AlertState::kConfirmed),
      .is_final = alert->final,
      .is_retracted = alert->state == AlertState::kRetracted,
      .total = alert->total_effect,
      .unit = message["unit"].text(),
      .is_composite = !message["contributors"].is_null() ||
                      !peers_key_in(message["series"].string().value_or("")).empty(),
      .is_new_normal = message["new_normal"].is_true()};
}

std::string incident_body(const IncidentReport& report, std::uint64_t alert_seq, const Zone& zone) {
  const IncidentProfile& profile = report.profile;
  JsonWriter json;
  json.field("id", format_id(report.id)).field("revision", report.revision);
  json.field("state", kStates[static_cast<std::size_t>(report.state)]);
  json.field("time", Time{profile.time}).field("detected_at", Time{report.detected_at});
  json.field("ended_at", report.state == IncidentState::kOpen
                             ? std::nullopt
                             : std::optional(Time{std::max(profile.ended_at, profile.time)}));
  json.field("score", report.score).field("size", profile.size).field("series", profile.series);
  write_ids(profile.alerts, json.key("alerts"));
  json.key("types").begin_object();
  for (const auto& [type, count] : profile.types)
    json.field(name_of(type).empty() ? "unknown" : name_of(type), count);
  json.end_object().field("common", common_of(profile)).field("metric", metric_in(profile));
  json.field("group", profile.kind == Trait::Kind::kGroup ? common_of(profile) : std::nullopt);
  json.field("first", profile.first.empty() ? std::nullopt : std::optional(profile.first));
  json.field("total_effect", profile.total);
  json.field("unit", profile.unit.empty() ? std::nullopt : std::optional(profile.unit));
  json.field("only_total", report.is_only_total).field("new_normal", profile.is_new_normal);
  json.field("step", format_duration(profile.step)).field("timezone", name_of_zone(&zone));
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
  report.profile.time = time->micros;
  report.profile.size = message["size"].count();
  report.profile.strongest = report.score / score_of_incident(1, report.profile.size);
  report.profile.alerts = parse_ids(message["alerts"]);
  return report;
}

std::string incident_line(const Json& incident) {
  return fmt::format("{}  {:<9}  {:>5.1f}  {}", line_opening(incident), incident["state"].text(),
                     incident["score"].number().value_or(0), incident["summary"].text());
}

}  // namespace outlierd
