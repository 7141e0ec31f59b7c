#include "daemon/cli/demo_fleet.hpp"

#include <fmt/format.h>

#include <array>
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

}  // namespace

DemoFleet::DemoFleet(std::size_t series, Micros present) : present_(present) {
  for (std::size_t i = 0; i < series; ++i) {
    const std::size_t host = i / kMetrics.size();
    const std::size_t metric = i % kMetrics.size();
    const bool is_database = host % kHostsForEachDatabase == 0;
    gauges_.push_back(
        {fmt::format("{},host={}-{},site={}", kMetrics.at(metric).name, is_database ? "db" : "web",
                     is_database ? 1 + host / kHostsForEachDatabase : host,
                     kSites.at(host % kSites.size())),
         host, metric, kMetrics.at(metric).level * (0.8 + 0.4 * uniform_(random_))});
  }
}

double DemoFleet::staged(const Gauge& gauge, Micros time) const {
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

void DemoFleet::send_plant(Micros time, Sender& sender) {
  constexpr int kInverters = 12;
  constexpr int kShadedInverter = 3;
  constexpr int kFailingInverter = 7;
  // Whenever the demo is run, it is afternoon at the plant.
  const double turn =
      2 * std::numbers::pi * static_cast<double>(time - present_ + 2 * kHour) / kDay;
  cloud_ = 0.9 * cloud_ + 0.35 * gaussian_(random_);
  const double sun = std::max(std::cos(turn), 0.0) * (1 - 0.7 / (1 + std::exp(1 - 2 * cloud_)));
  for (int inverter = 1; inverter <= kInverters; ++inverter) {
    const bool is_weak = inverter == kShadedInverter ||
                         (inverter == kFailingInverter && time > present_ - 3 * kHour);
    const double health = is_weak ? 0.7 : 1;
    const double power = (46 + inverter % 5) * sun * health * (1 + 0.015 * gaussian_(random_));
    sender.add(fmt::format("power_kw,inverter={},plant={}", inverter, kPlant),
               {{time}, std::round(100 * power) / 100}, 0);
  }
}

void DemoFleet::send(Micros time, Sender& sender) {
  send_plant(time, sender);
  constexpr double kSpikesInAStep = 0.04;
  const double phase = 2 * std::numbers::pi * static_cast<double>(time % kDay) / kDay;
  for (Gauge& gauge : gauges_) {
    const Metric& metric = kMetrics.at(gauge.metric);
    gauge.noise = 0.5 * gauge.noise + gaussian_(random_);
    const bool spikes =
        time > present_ - kDay &&
        uniform_(random_) * static_cast<double>(gauges_.size() + 20) < kSpikesInAStep;
    const double noise = metric.noise * (gauge.noise + (spikes ? 8 + 8 * uniform_(random_) : 0));
    const double value = gauge.level * (1 - metric.rhythm * std::cos(phase - 0.5) + noise) *
                         (1 + staged(gauge, time));
    sender.add(gauge.name, {{time}, std::round(100 * value) / 100}, 0);
  }
}

}  // namespace outlierd::cli
