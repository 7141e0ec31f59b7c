#pragma once

#include <deque>
#include <map>

#include "protocol/wire/json.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

// Passes a file's observations on, and keeps them, so that a report can draw the peers and drivers
// of an alert that left their windows long ago.
class KeptValues final : public ObservationSink {
 public:
  KeptValues(ObservationSink& sink, bool keeps) : sink_(sink), room_(keeps ? kMost : 0) {}

  std::string_view take(std::string_view series, const Observation& observation) override;
  Time now() override { return sink_.now(); }

  // As a list of pairs, with the times in milliseconds, thinned to a few hundred.
  void write(std::string_view series, Micros from, Micros to, JsonWriter& json) const;

 private:
  static constexpr std::size_t kMost = 20'000'000;

  ObservationSink& sink_;
  std::size_t room_;
  std::map<std::string, std::deque<std::pair<Micros, double>>, std::less<>> values_;
};

}  // namespace outlierd
