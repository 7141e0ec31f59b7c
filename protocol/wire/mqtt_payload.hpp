#pragma once

#include "protocol/wire/name_filter.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

// Before it, a device's clock has not been set, and a `ts` is a temperature.
inline constexpr Micros kEarliestOfDevices = 31 * kYear;

// One message, read: a bare number, or JSON with an optional time. Its `value` belongs to the
// series named by the topic, and any other number to TOPIC.KEY.
class MqttPayload {
 public:
  struct Message {
    std::string topic;
    std::string payload;
    bool is_retained = false;
    bool was_queued = false;  // at the broker, while nobody was connected
  };
  MqttPayload(const Message& message, const NameFilter& filter, const TimeReading& times,
              const ParseLimits& limits, Micros now);

  [[nodiscard]] bool has_time() const { return time_.has_value(); }
  ParseSummary hand_over(ObservationSink& sink) const;

 private:
  std::optional<Time> time_;
  std::vector<std::pair<std::string, double>> values_;
  std::string problem_;
  std::size_t longest_name_;
};

// Every MQTT filter that matches the topic. Of a deep topic, those with a + in its first levels
// only.
std::vector<std::string> filters_matching(std::string_view topic);

}  // namespace outlierd
