#include "daemon/cli/simulation.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numbers>

namespace outlierd::cli {
namespace {

struct Metric {
  const char* name;
  double level;
  double rhythm;  // the daily swing, and the noise, as shares of the level
  double noise;
};

enum : std::uint8_t { kCpu, kLatency, kRequests, kDisk, kMemory };
constexpr std::array kMetrics{
    Metric{"cpu_percent", 32, 0.3, 0.03}, Metric{"latency_ms", 45, 0.1, 0.04},
    Metric{"requests", 900, 0.4, 0.02}, Metric{"disk_wait_ms", 6, 0.15, 0.05},
    Metric{"memory_gb", 20, 0.02, 0.004}};
constexpr std::array kSites{"ams", "fra", "lon"};
constexpr std::size_t kHostsForEachDatabase = 10;

double rounded(double value) {
  return std::round(100 * value) / 100;
}

}  // namespace

SimulatedServers::SimulatedServers(std::size_t series, Micros present, std::uint64_t seed)
    : present_(present), noise_(seed) {
  for (std::size_t i = 0; i < series; ++i) {
    const std::size_t host = i / kMetrics.size();
    const std::size_t metric = i % kMetrics.size();
    const bool is_database = host % kHostsForEachDatabase == 0;
    gauges_.push_back(
        {fmt::format("{},host={}-{},site={}", kMetrics.at(metric).name, is_database ? "db" : "web",
                     is_database ? 1 + host / kHostsForEachDatabase : host,
                     kSites.at(host % kSites.size())),
         host, metric, kMetrics.at(metric).level * (0.8 + 0.4 * noise_.uniform())});
  }
}

double SimulatedServers::staged(const Gauge& gauge, Micros time) const {
  const auto since = [&](Micros ago) {
    return static_cast<double>(time - (present_ - ago)) / kHour;
  };
  const auto is_within = [&](Micros ago, double hours) {
    return since(ago) >= 0 && since(ago) < hours;
  };
  const auto fading = [&](Micros ago) { return since(ago) < 0 ? 0 : std::exp(-4 * since(ago)); };
  const std::size_t site = gauge.host % kSites.size();
  const std::size_t metric = gauge.metric;
  double change = 0;
  if (gauge.host == 0 && is_within(110 * kMinute, 4))
    change += std::array{0.9, 1.6, -0.3, 3.0, 0.0}.at(metric);
  if (site == 1 && metric == kRequests && is_within(50 * kMinute, 3)) change -= 0.45;
  if (site == 2 && metric == kLatency) change += 0.8 * fading(9 * kHour);
  if (gauge.host == 7 && (metric == kCpu || metric == kDisk) && is_within(15 * kHour, 0.3))
    change += 0.7;
  if (gauge.host == 5 && metric == kMemory && is_within(7 * kHour, 12))
    change += 0.02 * since(7 * kHour);
  return change;
}

void SimulatedServers::read(Micros time, const Take& take) {
  constexpr double kSpikesInAStep = 0.04;
  const double phase = 2 * std::numbers::pi * static_cast<double>(time % kDay) / kDay;
  for (Gauge& gauge : gauges_) {
    const Metric& metric = kMetrics.at(gauge.metric);
    gauge.noise = 0.5 * gauge.noise + noise_.gaussian();
    const bool spikes =
        time > present_ - kDay &&
        noise_.uniform() * static_cast<double>(gauges_.size() + 20) < kSpikesInAStep;
    const double noise = metric.noise * (gauge.noise + (spikes ? 8 + 8 * noise_.uniform() : 0));
    const double value = gauge.level * (1 - metric.rhythm * std::cos(phase - 0.5) + noise) *
                         (1 + staged(gauge, time));
    take(gauge.name, rounded(value));
  }
}

SimulatedPlant::Reading SimulatedPlant::read(Micros time) {
  constexpr std::size_t kShadedInverter = 3;
  constexpr std::size_t kFailingInverter = 7;
  const double turn =
      2 * std::numbers::pi * static_cast<double>(time - present_ + 2 * kHour) / kDay;
  cloud_ = 0.9 * cloud_ + 0.35 * noise_.gaussian();
  const double sun = std::max(std::cos(turn), 0.0) * (1 - 0.7 / (1 + std::exp(1 - 2 * cloud_)));
  Reading reading{std::round(1000 * sun * (1 + 0.01 * noise_.gaussian()))};
  for (std::size_t inverter = 1; inverter <= reading.power.size(); ++inverter) {
    const bool is_weak = inverter == kShadedInverter ||
                         (inverter == kFailingInverter && time > present_ - 3 * kHour);
    const double rated = static_cast<double>(46 + inverter % 5) * (is_weak ? 0.7 : 1);
    reading.power.at(inverter - 1) = rounded(rated * sun * (1 + 0.015 * noise_.gaussian()));
  }
  return reading;
}

}  // namespace outlierd::cli
