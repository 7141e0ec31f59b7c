#pragma once

#include <array>
#include <functional>
#include <random>
#include <string>
#include <vector>

#include "core/stream/time.hpp"

// Made-up series with staged faults, for `demo` and `sample`. Their times must rise.
namespace outlierd::cli {

class Noise {
 public:
  explicit Noise(std::uint64_t seed) : random_(seed) {}

  double gaussian() { return gaussian_(random_); }
  double uniform() { return uniform_(random_); }

 private:
  std::mt19937_64 random_;
  std::normal_distribution<> gaussian_;
  std::uniform_real_distribution<> uniform_;
};

// Servers in three sites, with a daily rhythm. A bad afternoon is staged to end at `present`: a
// database slows down, and then one site loses its traffic.
class SimulatedServers {
 public:
  static constexpr Micros kStep = 5 * kMinute;
  using Take = std::function<void(const std::string& series, double value)>;

  SimulatedServers(std::size_t series, Micros present, std::uint64_t seed);

  void read(Micros time, const Take& take);

 private:
  struct Gauge {
    std::string name;
    std::size_t host = 0;
    std::size_t metric = 0;
    double level = 0;
    double noise = 0;
  };

  // As a share of the usual value.
  [[nodiscard]] double staged(const Gauge& gauge, Micros time) const;

  std::vector<Gauge> gauges_;
  Micros present_;
  Noise noise_;
};

// A solar plant under passing clouds, at which `present` is two in the afternoon. Inverter 3 has
// always been weak, and inverter 7 has been for three hours.
class SimulatedPlant {
 public:
  struct Reading {
    double irradiance = 0;           // in W/m²
    std::array<double, 12> power{};  // in kW, from inverter 1 on
  };

  SimulatedPlant(Micros present, std::uint64_t seed) : present_(present), noise_(seed) {}

  Reading read(Micros time);

 private:
  Micros present_;
  Noise noise_;
  double cloud_ = 0;
};

}  // namespace outlierd::cli
