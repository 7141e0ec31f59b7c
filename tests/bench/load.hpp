#pragma once

#include <optional>
#include <string>
#include <vector>
#include <zmq.hpp>

#include "tests/bench/streams.hpp"

namespace outlierd::bench {

// Line protocol for a fleet, each of whose series is one of the streams from a random point on. A
// message is put together from ready-made text, so that sending costs little.
class Load {
 public:
  static constexpr std::size_t kLinesInMessage = 1000;
  // One series in this many has a spike, after its warm-up.
  static constexpr std::size_t kSeriesForEachSpike = 10;

  struct Shape {
    std::size_t series = 10'000;
    std::size_t points = 3200;
    bool with_spikes = true;
    std::size_t first_series = 0;
    // With more than one, so many series in a row share a tag and a stream, with noise of their
    // own.
    std::size_t group = 1;
  };
  Load(const Streams& streams, const Shape& shape);

  [[nodiscard]] const std::string& kind() const { return kind_; }
  [[nodiscard]] std::size_t series() const { return shape_.series; }
  [[nodiscard]] std::size_t points() const { return shape_.points; }
  [[nodiscard]] std::size_t messages_in_tick() const { return templates_.size(); }
  // With `spiked_line`, that line has a spike too.
  [[nodiscard]] zmq::message_t message(std::size_t number,
                                       std::optional<std::size_t> spiked_line = {}) const;

  [[nodiscard]] std::string name_of(std::size_t series) const;
  [[nodiscard]] Time time_of(std::size_t point) const;
  [[nodiscard]] std::size_t spike_point(std::size_t series) const;

 private:
  [[nodiscard]] std::size_t place_of(std::size_t series, std::size_t point) const;
  void follow(std::size_t series, std::size_t leader, testing::Random& random);
  void write_spike(std::size_t series, std::size_t point, char* place) const;

  std::string kind_;
  Micros step_;
  Shape shape_;
  std::size_t distinct_;  // larger fleets repeat these series
  std::vector<std::string> templates_;
  std::string values_;
};

}  // namespace outlierd::bench
