#include "protocol/mqtt_payload.hpp"

#include "core/numeric/statistics.hpp"
#include "protocol/input_error.hpp"
#include "protocol/json.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

struct Readings {
  std::optional<Time> time;
  std::vector<std::pair<std::string, double>> values;
};

std::optional<Time> time_in(const Json& json, const TimeReading& times) {
  if (const auto count = json.integer()) return unix_time(*count, times.unit);
  if (const auto count = json.number()) return unix_time(*count, times.unit);
  const auto civil = parse_rfc3339(json.text());
  return civil ? time_of(*civil, *times.zone) : std::nullopt;
}

void gather(const Json& object, const std::string& series, Readings& readings) {
  for (const auto& [key, member] : object.members()) {
    if (key == "time" || key == "timestamp") continue;
    std::string name = series;
    if (key != "value") name.append(".").append(key);
    gather(member, name, readings);
    if (member.number() || (member.is_null() && key == "value")) {
      readings.values.emplace_back(std::move(name), member.number().value_or(kMissing));
    }
  }
}

Readings readings_of(const MqttMessage& message, const TimeReading& times,
                     const ParseLimits& limits) {
  if (message.payload.size() > limits.line_bytes)
    throw InputError("the payload is longer than limits.line_bytes");
  const std::string_view text = trimmed(message.payload);
  if (const auto number = parse_finite(text)) return {{}, {{message.topic, *number}}};
  if (!text.starts_with('{')) throw InputError("the payload is neither a number nor a JSON object");
  const Json object = Json::parse(text, limits.json_depth);
  Readings readings;
  if (const Json& time = object[object["time"].is_null() ? "timestamp" : "time"]; !time.is_null()) {
    readings.time = time_in(time, times);
    if (!readings.time) throw InputError("the time is neither RFC 3339 nor a Unix number");
  }
  gather(object, message.topic, readings);
  if (readings.values.empty()) throw InputError("the payload holds no number");
  return readings;
}

}  // namespace

ParseSummary parse_mqtt(const MqttMessage& message, const TimeReading& times,
                        const ParseLimits& limits, ObservationSink& sink) {
  ParseSummary summary;
  try {
    const Readings readings = readings_of(message, times, limits);
    if (message.is_retained && !readings.time) return summary;
    const Time time = readings.time ? *readings.time : sink.now();
    for (const auto& [series, value] : readings.values) {
      std::string_view refusal = name_problem(series, limits.name_bytes);
      if (refusal.empty()) refusal = sink.take(series, {time, value});
      refusal.empty() ? static_cast<void>(++summary.accepted) : summary.reject(1, refusal);
    }
  } catch (const InputError& error) {
    summary.reject(1, error.what());
  }
  return summary;
}

}  // namespace outlierd
