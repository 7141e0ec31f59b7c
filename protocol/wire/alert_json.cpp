#include "protocol/wire/alert_json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "protocol/input_error.hpp"
#include "protocol/text/time_text.hpp"
#include "protocol/text/zones.hpp"

namespace outlierd {
namespace {

constexpr int kAlertFormat = 1;

constexpr std::array<std::string_view, 4> kStates{"provisional", "confirmed", "retracted",
                                                  "resolved"};
constexpr auto kTypes = std::to_array<std::string_view>(
    {"AO", "LS", "TC", "IO", "PATCH", "VC", "STUCK", "SILENCE", "", "DRIFT", "LIMIT"});
static_assert(kTypes.size() == static_cast<std::size_t>(kLastAlertType) + 1);

constexpr auto kReasons = std::to_array<std::string_view>({
    "the observation is outside its band",
    "small errors in one direction have added up",
    "the level is outside the series' usual range",
    "the noise is outside the series' usual range",
    "a refit found what the filter missed",
    "later points gave it a type",
    "later points changed its type, place or size",
    "the refit agrees",
    "the refit does not agree",
    "another event takes it in",
    "it will not be revised again",
    "one value has repeated for too long",
    "the value moves again",
    "nothing has arrived for too long",
    "data arrives again",
    "the level has returned",
    "the new level was accepted",
    "the series was dropped or started over",
    "its timestamp proved to be wrong",
    "what comes at this time of day or week has not come",
    "the series has stayed high or low for far longer than it ever has",
    "the level is moving steadily",
    "the level has stopped moving",
    "a backlog or a correction has disproved it",
    "it was dismissed as normal",
    "its mute has ended while it lasts",
    "its states or its daily low are not as usual",
    "it has grown",
    "the stored state of its series was lost",
    "it goes on, and its total has grown",
    "its type and size are settled, and the level has not returned yet",
    "the level has not returned, and is the new normal",
    "the value is past its limit",
    "the value is back within its limit",
    "the forecast reaches the limit",
    "the time at which it will reach the limit has moved",
    "the forecast no longer reaches the limit",
    "the limit has been reached",
    "the limit was changed or removed",
    "it began in back-filled history, and still holds",
});
static_assert(kReasons.size() == static_cast<std::size_t>(kLastReason) + 1);

void write_contributors(std::span<const Contributor> contributors, JsonWriter& json) {
  if (contributors.empty()) return void(json.value(std::nullopt));
  json.begin_array();
  for (const auto& [series, effect, share] : contributors)
    json.begin_object()
        .field("series", series)
        .field("effect", effect)
        .field("share", share)
        .end_object();
  json.end_array();
}

}  // namespace

std::string format_id(std::uint64_t id) {
  return fmt::format("{:016x}", id);
}

std::optional<std::uint64_t> parse_id(std::string_view text) {
  std::uint64_t id = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), id, 16);
  return error == std::errc{} && end == text.end() ? std::optional(id) : std::nullopt;
}

std::optional<Time> parse_time(const Json& text) {
  const auto civil = parse_rfc3339(text.text());
  return civil ? time_of(*civil, Zone()) : std::nullopt;
}

std::string_view name_of(AlertType type) {
  return kTypes[static_cast<std::size_t>(type)];
}

std::optional<AlertType> type_named(std::string_view name) {
  const auto* found = std::ranges::find(kTypes, name);
  if (found == kTypes.end()) return std::nullopt;
  return static_cast<AlertType>(found - kTypes.begin());
}

std::vector<std::uint64_t> parse_ids(const Json& list) {
  std::vector<std::uint64_t> ids;
  for (const Json& id : list.elements()) ids.push_back(parse_id(id.text()).value_or(0));
  return ids;
}

void write_ids(std::span<const std::uint64_t> ids, JsonWriter& json) {
  json.begin_array();
  for (const std::uint64_t id : ids) json.value(format_id(id));
  json.end_array();
}

std::string alert_body(std::string_view series, const Alert& alert, const AlertContext& context) {
  JsonWriter json;
  json.field("id", format_id(alert.id)).field("revision", alert.revision).field("series", series);
  json.field("state", kStates[static_cast<std::size_t>(alert.state)]).field("final", alert.final);
  const std::string_view type = name_of(alert.type);
  json.field("type", type.empty() ? std::nullopt : std::optional(type));
  json.key("type_probabilities");
  if (alert.type_probabilities) {
    json.begin_object();
    for (const OutlierType each : kOutlierTypes) {
      // Rounded, since 1e-200 says no more than 0.
      json.field(abbreviation(each),
                 std::round(1e8 * (*alert.type_probabilities)[position(each)]) / 1e8);
    }
    json.end_object();
  } else {
    json.value(std::nullopt);
  }
  json.field("time", alert.time)
      .field("length", alert.length)
      .field("detected_at", alert.detected_at);
  json.field("ended_at", alert.ended_at);
  json.field("superseded_by",
             alert.superseded_by ? std::optional(format_id(*alert.superseded_by)) : std::nullopt);
  json.field("value", alert.value).field("expected", alert.expected);
  json.field("lower", alert.lower).field("upper", alert.upper);
  json.key("peak");
  if (const auto& peak = alert.peak) {
    json.begin_object().field("time", peak->time).field("value", peak->value);
    json.field("expected", peak->expected).end_object();
  } else {
    json.value(std::nullopt);
  }
  json.field("effect", alert.effect).field("std_error", alert.std_error);
  json.field("total_effect", alert.total_effect);
  json.field("unit", context.unit.empty() ? std::nullopt : std::optional(context.unit));
  json.field("new_normal", alert.is_new_normal()).field("reaches_at", alert.reaches_at);
  json.field("relative_effect", alert.relative_effect).field("slope", alert.slope);
  json.field("statistic", alert.statistic)
      .field("score", alert.score)
      .field("history", alert.history);
  json.field("muted", context.is_muted).field("acknowledged", false);
  json.field("step",
             context.step ? std::optional(format_duration(context.step->length)) : std::nullopt);
  json.field("timezone", name_of_zone(context.zone.get()));
  json.field("group", context.group.empty() ? std::nullopt : std::optional(context.group));
  const bool is_of_peers = alert.comparison.with == Comparison::With::kPeers;
  json.field("compared_with",
             alert.comparison.has_reference()
                 ? std::optional(std::string_view(is_of_peers ? "peers" : "drivers"))
                 : std::nullopt);
  write_contributors(context.contributors, json.key("contributors"));
  json.field("summary", summary_of(series, alert, context));
  json.field("reason", kReasons[static_cast<std::size_t>(alert.reason)]);
  return json.end_object().take();
}

std::string alert_message(std::uint64_t seq, std::string_view body) {
  return fmt::format(R"({{"v":{},"seq":{},{})", kAlertFormat, seq, body);
}

std::optional<Alert> parse_alert(std::string_view message) try {
  return alert_of(Json::parse(message));
} catch (const InputError&) {
  return std::nullopt;
}

std::optional<Alert> alert_of(const Json& json) {
  const auto time_in = [&](std::string_view key) { return parse_time(json[key]); };
  const auto number = [&](std::string_view key) { return json[key].number().value_or(kMissing); };
  const auto id = parse_id(json["id"].text());
  const auto* state = std::ranges::find(kStates, json["state"].text());
  const auto type = type_named(json["type"].text());
  const auto time = time_in("time");
  Alert alert{.id = id.value_or(0),
              .revision = static_cast<std::uint32_t>(json["revision"].count()),
              .state = static_cast<AlertState>(state - kStates.begin()),
              .final = json["final"].is_true(),
              .history = json["history"].is_true(),
              .type = type.value_or(AlertType::kUnknown),
              .time = time.value_or(Time{}),
              .length = json["length"].count(),
              .detected_at = time_in("detected_at").value_or(Time{}),
              .ended_at = time_in("ended_at"),
              .value = number("value"),
              .expected = number("expected"),
              .lower = number("lower"),
              .upper = number("upper"),
              .effect = number("effect"),
              .std_error = number("std_error"),
              .relative_effect = number("relative_effect"),
              .statistic = number("statistic"),
              .score = number("score"),
              .slope = number("slope"),
              .total_effect = number("total_effect"),
              .reaches_at = time_in("reaches_at")};
  if (const Json& shares = json["type_probabilities"]; shares.is_object()) {
    auto& probabilities = alert.type_probabilities.emplace();
    for (const OutlierType each : kOutlierTypes)
      probabilities[position(each)] = shares[abbreviation(each)].number().value_or(0);
  }
  if (const auto when = parse_time(json["peak"]["time"])) {
    alert.peak = {*when, json["peak"]["value"].number().value_or(kMissing),
                  json["peak"]["expected"].number().value_or(kMissing)};
  }
  if (const auto with = json["compared_with"].string())
    alert.comparison.with = with == "peers" ? Comparison::With::kPeers : Comparison::With::kDrivers;
  if (!id || !time || state == kStates.end() || !type) return std::nullopt;
  return alert;
}

std::string line_opening(const Json& message) {
  std::string detected = message["detected_at"].text();
  if (detected.ends_with("T00:00:00Z")) detected.resize(detected.find('T'));
  return fmt::format("{}  {}/{}", detected, message["id"].text().substr(0, kIdDigitsShown),
                     message["revision"].count());
}

std::string alert_line(const Json& alert) {
  const std::string state = alert["final"].is_true() && alert["state"].text() == "confirmed"
                                ? "final"
                                : alert["state"].text();
  return fmt::format("{}  {:<11}  {:<7}  {}{}", line_opening(alert), state,
                     alert["type"].string().value_or("-"), alert["summary"].text(),
                     alert["muted"].is_true() ? " (muted)" : "");
}

}  // namespace outlierd
