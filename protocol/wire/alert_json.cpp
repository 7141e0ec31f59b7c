#include "protocol/wire/alert_json.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "protocol/input_error.hpp"
#include "protocol/text/time_text.hpp"

namespace outlierd {
namespace {

constexpr int kAlertFormat = 1;

constexpr std::array<std::string_view, 4> kStates{"provisional", "confirmed", "retracted",
                                                  "resolved"};
constexpr auto kTypes = std::to_array<std::string_view>(
    {"AO", "LS", "TC", "IO", "PATCH", "VC", "STUCK", "SILENCE", "", "DRIFT"});
static_assert(kTypes.size() == static_cast<std::size_t>(AlertType::kDrift) + 1);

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
});
static_assert(kReasons.size() == static_cast<std::size_t>(Reason::kGrown) + 1);

std::string size_of(const Alert& alert) {
  constexpr double kLargestPercentage = 100;
  if (alert.relative_effect < kLargestPercentage) {
    return fmt::format("{:+.{}f}%", 100 * alert.relative_effect,
                       std::abs(alert.relative_effect) < 0.1 ? 1 : 0);
  }
  return fmt::format("{}{}", alert.effect > 0 ? "+" : "", format_quantity(alert.effect));
}

std::string length_of(const Alert& alert, const AlertContext& context) {
  if (!context.step || context.step->months > 0) return fmt::format("{} points", alert.length);
  const Micros length = alert.length * context.step->length;
  const Micros unit = length > kDay ? kDay : length > kHour ? kHour : kMinute;
  if (length < unit || length % unit == 0) return format_duration(length);
  return format_duration(length - length % unit) + " " + format_duration(length % unit);
}

// With its offset, where that is not 0. A date alone is the same in every zone.
std::string local_text(const Time& time, const Zone& zone) {
  const Micros local = zone.local(time.micros);
  std::string text = format_time_briefly({local, time.nanos});
  const Micros minutes = (local - time.micros) / kMinute;
  if (minutes == 0 || !text.ends_with('Z')) return text;
  text.pop_back();
  return fmt::format("{}{}{:02}:{:02}", text, minutes < 0 ? '-' : '+', std::abs(minutes) / 60,
                     std::abs(minutes) % 60);
}

std::string what_happened(const Alert& alert, const AlertContext& context) {
  const Zone utc;
  const std::string when = local_text(alert.time, context.zone ? *context.zone : utc);
  const std::string size = size_of(alert);
  const double miss = std::abs(alert.value - alert.expected);
  const double band = alert.upper - alert.lower;
  // A band of next to no width is that of a series that has been constant.
  const double finest = band > miss / 1000 && (miss == 0 || band < miss) ? band : miss;
  const auto quantity = [&](double value) { return format_quantity(value, finest); };
  const std::string values =
      fmt::format("{} where {} was expected", quantity(alert.value), quantity(alert.expected));
  const bool rose = alert.effect > 0;
  if (alert.basis == Basis::kHabit)
    return fmt::format("the usual {} at about {} has not come", rose ? "fall" : "rise", when);
  if (alert.basis == Basis::kSpells)
    return fmt::format("it has stayed {} since {}", rose ? "high" : "low", when);
  if (alert.basis == Basis::kCycling)
    return fmt::format("it has gone up and down far more often since {}", when);
  if (alert.basis == Basis::kState)
    return fmt::format("the level of one of its states moved by {} at {}: {}", size, when, values);
  if (alert.basis == Basis::kDailyLow)
    return fmt::format("its lowest value since {} is {} higher than usual", when,
                       format_quantity(alert.effect));
  const std::string worst =
      alert.peak ? fmt::format("; at its worst {} where {} was expected",
                               quantity(alert.peak->value), quantity(alert.peak->expected))
                 : "";
  switch (alert.type) {
    case AlertType::kAdditive:
      return fmt::format("a {} of {} at {}: {}", rose ? "spike" : "dip", size, when, values);
    case AlertType::kLevelShift:
      return fmt::format("a level shift of {} began at {}", size, when);
    case AlertType::kTemporary:
      return fmt::format("a temporary {} of {} began at {}", rose ? "rise" : "fall", size, when);
    case AlertType::kInnovational:
      return fmt::format("a shock of {} at {} carried over into later points", size, when);
    case AlertType::kPatch:
      return fmt::format("a {} of {} began at {} and lasted {}{}", rose ? "rise" : "fall", size,
                         when, length_of(alert, context), worst);
    case AlertType::kVarianceChange:
      return fmt::format("the noise {} at {}: its deviation changed by {}",
                         rose ? "grew" : "shrank", when, size);
    case AlertType::kStuck:
      return fmt::format("stuck at {} since {}", quantity(alert.value), when);
    case AlertType::kSilence:
      return fmt::format("no data since {}", when);
    case AlertType::kDrift:
      return fmt::format("a steady {} since {} has come to {}, at {} a step",
                         rose ? "climb" : "fall", when, size,
                         format_quantity(std::abs(alert.slope)));
    case AlertType::kUnknown:
      break;
  }
  if (alert.value >= alert.lower && alert.value <= alert.upper) {
    return fmt::format("{} than usual by {} from about {}", rose ? "higher" : "lower", size, when);
  }
  const bool has_grown = alert.peak && alert.peak->time != alert.time;
  return fmt::format("{} at {}, outside {} to {}{}", values, when, quantity(alert.lower),
                     quantity(alert.upper), has_grown ? worst : "");
}

// Empty for an alert that an earlier version raised.
std::string judged_against(const Alert& alert) {
  if (std::isnan(alert.usual)) return {};
  const std::string usual = format_quantity(alert.usual);
  switch (alert.basis) {
    case Basis::kLeap:
    case Basis::kLevel:
    case Basis::kState:
    case Basis::kDailyLow:
      return fmt::format(" It is usually within about {} of its level.", usual);
    case Basis::kHabit:
      return fmt::format(" It came on {} of the last 31 days.", usual);
    case Basis::kSpells:
      return fmt::format(" Such a spell usually lasts {:.0f} points.", alert.usual);
    case Basis::kCycling:
      return fmt::format(" A cycle usually lasts {:.0f} points.", alert.usual);
    case Basis::kRepeats:
      return fmt::format(" Its longest such run was {:.0f} points.", alert.usual);
    case Basis::kTrend:
      return fmt::format(" Its level usually moves about {} in as long.", usual);
    default:
      // What is left of a constant's errors is the rounding of the arithmetic.
      if (alert.usual < std::abs(alert.expected != 0 ? 1e-12 * alert.expected : 1e-7 * alert.value))
        return " Its forecast is usually exact.";
      return fmt::format(" Its forecast usually misses by about {}.", usual);
  }
}

std::string summary_of(std::string_view series, const Alert& alert, const AlertContext& context) {
  std::string ending;
  if (alert.state == AlertState::kRetracted) {
    ending =
        alert.superseded_by ? " This is now part of another alert." : " This proved a false alarm.";
  } else if (alert.state == AlertState::kResolved) {
    ending = alert.reason == Reason::kAccepted || alert.reason == Reason::kDismissed
                 ? " This is now normal."
             : alert.reason == Reason::kMuteEnded ? " This goes on as another alert."
                                                  : " This is over.";
  }
  return fmt::format("{}: {}.{}{}", series, what_happened(alert, context), judged_against(alert),
                     ending);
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

std::string_view id_in(std::string_view message) {
  constexpr std::string_view kOpening = R"("id":")";
  constexpr std::size_t kDigits = 16;
  const std::size_t at = message.find(kOpening);
  return at == std::string_view::npos ? "" : message.substr(at + kOpening.size(), kDigits);
}

bool is_muted(std::string_view message) {
  return message.find(R"("muted":true)") != std::string_view::npos;
}

std::string_view body_of(std::string_view message) {
  return message.substr(message.find(',', message.find(R"("seq")")) + 1);
}

std::string format_quantity(double value, double difference) {
  const double size = std::abs(value);
  const double needed =
      std::floor(std::log10(size)) - std::floor(std::log10(std::abs(difference))) + 2;
  const int digits = std::isfinite(needed) ? static_cast<int>(std::clamp(needed, 4.0, 17.0)) : 4;
  // With so many digits, an exponent would be no shorter.
  constexpr int kLongForm = 8;
  const bool is_whole = size >= 1000 && std::pow(10, digits - 1) <= size &&
                        (size < 1e12 || (digits >= kLongForm && size < 1e18));
  return is_whole ? fmt::format("{:.0f}", value) : fmt::format("{:.{}g}", value, digits);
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
  json.field("relative_effect", alert.relative_effect).field("slope", alert.slope);
  json.field("statistic", alert.statistic)
      .field("score", alert.score)
      .field("history", alert.history);
  json.field("muted", context.is_muted).field("acknowledged", false);
  json.field("step",
             context.step ? std::optional(format_duration(context.step->length)) : std::nullopt);
  json.field("group", context.group.empty() ? std::nullopt : std::optional(context.group));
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
  const auto* type = std::ranges::find(kTypes, json["type"].text());
  const auto time = time_in("time");
  Alert alert{.id = id.value_or(0),
              .revision = static_cast<std::uint32_t>(json["revision"].count()),
              .state = static_cast<AlertState>(state - kStates.begin()),
              .final = json["final"].is_true(),
              .history = json["history"].is_true(),
              .type = static_cast<AlertType>(type - kTypes.begin()),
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
              .slope = number("slope")};
  if (const Json& shares = json["type_probabilities"]; shares.is_object()) {
    auto& probabilities = alert.type_probabilities.emplace();
    for (const OutlierType each : kOutlierTypes)
      probabilities[position(each)] = shares[abbreviation(each)].number().value_or(0);
  }
  if (const auto when = parse_time(json["peak"]["time"])) {
    alert.peak = {*when, json["peak"]["value"].number().value_or(kMissing),
                  json["peak"]["expected"].number().value_or(kMissing)};
  }
  if (!id || !time || state == kStates.end() || type == kTypes.end()) return std::nullopt;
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
