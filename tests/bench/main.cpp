#include <fmt/format.h>

#include <algorithm>

#include "tests/bench/bench.hpp"

namespace outlierd::bench {
namespace {

constexpr std::string_view kUsage =
    "usage: ./run bench [PART...] [--data FOLDER] [--rate N]\n"
    "The parts are rate, hourly, latency, memory, fleet, peers, cluster, analyze and scaling,\n"
    "all by default, and million.\n"
    "FOLDER holds labelled/wsd.csv.gz and m3/series.csv; without it, their like is simulated.\n"
    "N is the observations a second for latency, which are half the top rate by default.\n";

int run_baseline(const std::vector<std::string>& words) {
  Endpoints endpoints;
  endpoints.ingest = words.at(1);
  endpoints.alerts = words.at(2);
  endpoints.control = words.at(3);
  words[0] == "receiver" ? run_receiver(endpoints) : run_relay(endpoints, words.at(4));
  return 0;
}

int run(std::vector<std::string> words) {
  if (!words.empty() && (words[0] == "receiver" || words[0] == "relay")) return run_baseline(words);
  const auto value_of = [&](std::string_view name) {
    const auto flag = std::ranges::find(words, name);
    if (words.end() - flag < 2) return std::string();
    std::string value = flag[1];
    words.erase(flag, flag + 2);
    return value;
  };
  const std::string data = value_of("--data");
  const std::string pace = value_of("--rate");
  if (words.empty())
    words = {"rate",  "hourly",  "latency", "memory", "fleet",
             "peers", "cluster", "analyze", "scaling"};
  const auto wants = [&](std::string_view part) { return std::erase(words, part) > 0; };
  const bool hourly = wants("hourly");
  const bool memory = wants("memory");
  const bool latency = wants("latency");
  const bool fleet = wants("fleet");
  const bool peers = wants("peers");
  const bool million = wants("million");
  const bool cluster = wants("cluster");
  const bool rate = wants("rate") || (latency && pace.empty()) || cluster;
  const bool analyze = wants("analyze");
  const bool scaling = wants("scaling");
  if (!words.empty()) {
    fmt::print(stderr, "{}", kUsage);
    return 2;
  }
  const Streams streams = data.empty() ? simulated_streams() : real_streams(data);
  const double top = rate ? measure_beside_receiver(Load(streams, {})) : 0;
  if (hourly) {
    constexpr Load::Shape kShape{.points = 2000};
    measure_beside_receiver(Load(hourly_streams(kShape.series, kShape.points), kShape));
  }
  if (latency) measure_latency(streams, pace.empty() ? top / 2 : std::stod(pace));
  if (memory) measure_memory(streams);
  if (fleet) measure_with_restart(Load(streams, {.series = 100'000}));
  if (peers) measure_peers(streams);
  if (cluster)
    fmt::print("  on JetStream, {:.0f}% of the rate on SQLite\n",
               100 * measure_on_jetstream(Load(streams, {})) / top);
  if (million) measure_with_restart(Load(streams, {.series = 1'000'000, .points = 550}));
  if (analyze) measure_analyze(data);
  if (scaling) measure_scaling();
  return 0;
}

}  // namespace
}  // namespace outlierd::bench

int main(int count, char** words) {
  static_cast<void>(std::setvbuf(stdout, nullptr, _IOLBF, 0));
  try {
    return outlierd::bench::run({words + 1, words + count});
  } catch (const std::exception& error) {
    static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
    return 1;
  }
}
