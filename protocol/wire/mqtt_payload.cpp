#include "protocol/wire/mqtt_payload.hpp"

#include <array>
#include <cstdlib>

#include "core/numeric/statistics.hpp"
#include "protocol/files/cells.hpp"
#include "protocol/input_error.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {
namespace {

using Values = std::vector<std::pair<std::string, double>>;

// After `time` and `timestamp`: those of Tasmota, Shelly, The Things Network and Zigbee2MQTT.
constexpr auto kDevicesTimeKeys =
    std::to_array<std::string_view>({"Time", "ts", "unixtime", "received_at", "last_seen"});

std::optional<Time> time_in(const Json& json, const TimeReading& times) {
  if (const auto count = json.integer() ? json.integer() : parse_integer(json.text()))
    return unix_time(*count, times.unit);
  if (const auto count = json.number() ? json.number() : parse_finite(json.text()))
    return unix_time(*count, times.unit);
  const auto civil = parse_rfc3339(json.text());
  return civil ? time_of(*civil, *times.zone) : std::nullopt;
}

// A device that gives no zone may keep another than its series is set to.
bool is_in_another_zone(const Json& json, Micros age, bool is_fresh) {
  constexpr Micros kZoneStep = 15 * kMinute;
  const auto civil = parse_rfc3339(json.text());
  if (!civil || civil->offset || std::abs(age) > 15 * kHour) return false;
  const Micros zones = floor_divide(age + kZoneStep / 2, kZoneStep);
  return zones < 0 || (is_fresh && zones > 0 && std::abs(age - zones * kZoneStep) < kMinute);
}

std::optional<Time> time_of_message(const Json& object, const TimeReading& times, Micros now,
                                    bool is_fresh) {
  const auto believed = [&](const Json& json) {
    const auto time = time_in(json, times);
    return time && time->micros > kEarliestOfDevices &&
                   !is_in_another_zone(json, now - time->micros, is_fresh)
               ? time
               : std::nullopt;
  };
  const Json& own = object[object["time"].is_null() ? "timestamp" : "time"];
  if (const auto time = believed(own)) return time;
  // A time of day alone says no more than the arrival does.
  if (!own.is_null() && own.string() != "" && !time_in(own, times) && !parse_clock_cell(own.text()))
    throw InputError("the time is neither RFC 3339 nor a Unix number");
  for (const Json* holder : {&object, &object["params"]}) {
    for (const std::string_view key : kDevicesTimeKeys) {
      if (const auto time = believed((*holder)[key])) return time;
    }
  }
  return std::nullopt;
}

bool is_no_reading(std::string_view key, const Json& member) {
  const bool may_be_time = std::ranges::count(kDevicesTimeKeys, key) > 0 || key.ends_with("_ts");
  return key == "time" || key == "timestamp" || key == "id" || key == "unixtime" ||
         (may_be_time && member.number().value_or(0) * kSecond > kEarliestOfDevices);
}

void gather(const Json& json, const std::string& series, bool is_the_value, Values& values) {
  // In quotes, a whole number is more often a serial number than a reading.
  const bool may_be_quoted = is_the_value || json.text().find('.') != std::string::npos;
  if (const auto number = json.number()   ? json.number()
                          : may_be_quoted ? parse_finite(json.text())
                                          : std::nullopt) {
    values.emplace_back(series, *number);
  } else if (is_the_value && (json.is_null() || (json.string() && is_missing_cell(json.text())))) {
    values.emplace_back(series, kMissing);
  }
  for (const auto& [key, member] : json.members()) {
    if (!is_no_reading(key, member))
      gather(member, key == "value" ? series : series + '.' + key, key == "value", values);
  }
  for (std::size_t i = 0; i < json.elements().size(); ++i)
    gather(json.elements()[i], series + '.' + std::to_string(i), false, values);
}

// Firmware prints a failed reading as C does, which is no JSON.
std::string with_nulls(std::string_view text) {
  std::string json;
  for (bool is_quoted = false; !text.empty();) {
    const std::size_t sign = text.front() == '-' ? 1 : 0;
    const std::string word = is_quoted ? "" : lowered(text.substr(sign, 3));
    const bool is_no_number = word == "nan" || word == "inf";
    const std::size_t length = is_no_number ? sign + 3 : is_quoted && text.front() == '\\' ? 2 : 1;
    is_quoted ^= text.front() == '"';
    json += is_no_number ? "null" : text.substr(0, length);
    text.remove_prefix(std::min(length, text.size()));
  }
  return json;
}

}  // namespace

MqttPayload::MqttPayload(const Message& message, const NameFilter& filter, const TimeReading& times,
                         const ParseLimits& limits, Micros now)
    : longest_name_(limits.name_bytes) {
  try {
    if (message.payload.size() > limits.line_bytes)
      throw InputError("the payload is longer than limits.line_bytes");
    const std::string_view text = trimmed(message.payload);
    if (const auto number = parse_finite(text); number || is_missing_cell(text)) {
      values_.emplace_back(message.topic, number.value_or(kMissing));
    } else if (text.find_first_of("{[\"") == 0) {
      const Json json = Json::parse(with_nulls(text), limits.json_depth);
      time_ = time_of_message(json, times, now, !message.is_retained && !message.was_queued);
      gather(json, message.topic, true, values_);
      if (values_.empty()) throw InputError("the payload holds no number");
    } else {
      throw InputError("the payload is neither a number nor a JSON object");
    }
  } catch (const InputError& error) {
    if (filter.passes(message.topic, message.topic)) problem_ = error.what();
  }
  std::erase_if(values_,
                [&](const auto& each) { return !filter.passes(message.topic, each.first); });
  // It is of unknown age, and comes again at each connection.
  if (message.is_retained && !time_) values_.clear();
}

ParseSummary MqttPayload::hand_over(ObservationSink& sink) const {
  ParseSummary summary;
  if (!problem_.empty()) summary.reject(1, problem_);
  const Time time = time_ ? *time_ : sink.now();
  for (const auto& [series, value] : values_) {
    std::string_view refusal = name_problem(series, longest_name_);
    if (refusal.empty()) refusal = sink.take(series, {time, value});
    refusal.empty() ? static_cast<void>(++summary.accepted) : summary.reject(1, refusal);
  }
  return summary;
}

std::vector<std::string> filters_matching(std::string_view topic) {
  constexpr std::size_t kMostStarts = 256;
  constexpr std::size_t kMostBytes = std::size_t{1} << 18;
  std::vector<std::string> filters{"#"};
  std::vector<std::string> starts{""};
  for (std::size_t at = 0, bytes = 0; at <= topic.size() && bytes < kMostBytes;) {
    const std::size_t end = std::min(topic.find('/', at), topic.size());
    const char* slash = at == 0 ? "" : "/";
    const std::size_t count = starts.size();
    for (std::size_t i = 0; i < count; ++i) {
      if (count < kMostStarts) starts.push_back(starts[i] + slash + '+');
      starts[i].append(slash).append(topic.substr(at, end - at));
    }
    for (const std::string& start : starts) bytes += filters.emplace_back(start + "/#").size();
    at = end + 1;
    if (at > topic.size()) filters.insert(filters.end(), starts.begin(), starts.end());
  }
  return filters;
}

}  // namespace outlierd
