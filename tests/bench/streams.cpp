#include "tests/bench/streams.hpp"

#include <array>
#include <cmath>
#include <numbers>

#include "tests/bench/load.hpp"
#include "tests/support/files.hpp"

namespace outlierd::bench {
namespace {

using testing::Values;

double wave(std::size_t t, double period) {
  return std::sin(2 * std::numbers::pi * static_cast<double>(t) / period);
}

// The logarithm of a service's load.
Values simulated_service(std::size_t points, testing::Random& random) {
  constexpr double kPointsInDay = 1440;
  constexpr std::size_t kPointsForEachEvent = 1500;
  const double noise = 0.01 + 0.04 * random.uniform();
  const double swing = 0.2 + 0.6 * random.uniform();
  const Values shocks = testing::each_by(points, [&](std::size_t) { return random.student(5); });
  Values values = testing::filtered(testing::arma(0.97, -0.3 - 0.5 * random.uniform()), shocks);
  for (std::size_t event = 0; event < points / kPointsForEachEvent; ++event) {
    constexpr std::array kDecays{0.0, 0.0, 0.7, 0.99};
    const double size = (random.below(2) == 0 ? 1 : -1) * (6 + 14 * random.uniform());
    values = testing::planted(std::move(values), random.below(points), size,
                              kDecays[random.below(kDecays.size())]);
  }
  for (std::size_t t = 0; t < points; ++t)
    values[t] = noise * values[t] + swing * (wave(t, kPointsInDay) + wave(t, kPointsInDay / 2) / 2);
  return values;
}

}  // namespace

Streams real_streams(const std::string& data_folder) {
  Streams streams{"real one-minute", kMinute, {}};
  for (auto& [name, values] : testing::read_series(data_folder + "/labelled/wsd.csv.gz"))
    streams.sources.push_back(std::move(values));
  return streams;
}

Streams simulated_streams() {
  constexpr std::size_t kSources = 70;
  constexpr std::size_t kPoints = 36'000;
  Streams streams{"simulated one-minute", kMinute, {}};
  testing::Random random(1);
  while (streams.sources.size() < kSources) {
    for (double& value : streams.sources.emplace_back(simulated_service(kPoints, random)))
      value = std::round(2000 * std::exp(value));
  }
  return streams;
}

Streams hourly_streams(std::size_t count, std::size_t points) {
  Streams streams{"simulated hourly", kHour, {}};
  testing::Random random(1);
  for (std::size_t i = 0; i < count; ++i) {
    // Every tenth series has a spike, so the kinds go by the tens.
    const std::size_t kind = i / Load::kSeriesForEachSpike % 4;
    Values& values = streams.sources.emplace_back(
        testing::simulate(kind == 2 ? testing::ima(-0.6) : testing::arma(0.6), points, random));
    for (std::size_t t = 0; t < points; ++t) values[t] += 500 + (kind == 3 ? 5 * wave(t, 24) : 0);
  }
  return streams;
}

}  // namespace outlierd::bench
