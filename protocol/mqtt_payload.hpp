#pragma once

#include "protocol/observation_parser.hpp"

namespace outlierd {

struct MqttMessage {
  std::string topic;
  std::string payload;
  bool is_retained = false;
};

// A bare number, or a JSON object with an optional `time`. Its `value` belongs to the series named
// by the topic, and any other number to TOPIC.KEY. A retained message without a time is of unknown
// age and comes again at each connection, so it is passed over.
ParseSummary parse_mqtt(const MqttMessage& message, const TimeReading& times,
                        const ParseLimits& limits, ObservationSink& sink);

}  // namespace outlierd
