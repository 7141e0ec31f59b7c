#pragma once

#include <string>
#include <vector>

#include "core/stream/time.hpp"
#include "tests/support/simulate.hpp"

namespace outlierd::bench {

// What a fleet's series are cut from.
struct Streams {
  std::string kind;
  Micros step = 0;
  std::vector<testing::Values> sources;
};

// The web services of labelled/wsd.csv.gz, with their gaps closed.
Streams real_streams(const std::string& data_folder);
// A stand-in for those that costs the daemon as much: one-minute steps, daily cycles, heavy tails
// and events.
Streams simulated_streams();
// Gaussian and without events: half AR(1), a quarter IMA, a quarter with a season of 24.
Streams hourly_streams(std::size_t count, std::size_t points);

}  // namespace outlierd::bench
