#pragma once

#include <map>
#include <unordered_map>

#include "protocol/wire/name_filter.hpp"
#include "protocol/wire/observation_parser.hpp"
#include "protocol/wire/sparkplug_payload.hpp"

namespace outlierd::sparkplug {

// Some gateways send JSON on these topics, which is read as on any other.
bool is_message(std::string_view topic, std::string_view payload);

// One message, read.
struct Readings {
  ParseSummary hand_over(ObservationSink& sink, const ParseLimits& limits) const;

  struct Value {
    std::string series;
    std::optional<Time> time;
    double value = 0;
  };
  std::vector<Value> values;  // the oldest first
  std::vector<std::string> problems;
  std::string died;           // the node or device
  std::string rebirth_topic;  // if the node should be asked for its births
  std::string birth_topic;    // on which the one that is lacking would come
};

// The edge nodes and their devices, as their births have described them. A series is named
// GROUP/NODE/METRIC or GROUP/NODE/DEVICE/METRIC.
class Nodes {
 public:
  Nodes(NameFilter filter, std::size_t most_bytes)
      : filter_(std::move(filter)), most_bytes_(most_bytes) {}

  // `now` is by a steady clock.
  Readings read(std::string_view topic, std::string_view bytes, Micros now);
  // For when a birth may have been missed, after which an alias may mean something else.
  void forget();

 private:
  struct Birth {
    std::unordered_map<std::uint64_t, std::string> names;  // by alias
    std::unordered_map<std::string, std::uint32_t> types;
    std::size_t bytes = 0;
  };
  struct Node {
    std::optional<std::uint64_t> session;  // its bdSeq
    std::map<std::string, Birth> births;   // by device; the node's own has no name
    std::optional<Micros> asked_at;
  };
  // One message on its way.
  struct Visit;

  void bury(Node& node, const std::string& device);
  void take(const Metric& metric, const std::string& parent, std::optional<Time> time,
            Visit& visit);

  NameFilter filter_;
  std::size_t most_bytes_;
  std::map<std::string, Node> nodes_;
  std::size_t bytes_ = 0;
};

}  // namespace outlierd::sparkplug
