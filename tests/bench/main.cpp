#include <fmt/format.h>

#include <algorithm>

#include "protocol/text/strings.hpp"
#include "tests/bench/bench.hpp"

namespace outlierd::bench {
namespace {

constexpr std::string_view kUsage =
    "usage: ./run bench [PART...] [--data FOLDER] [--runs N] [--rate N] [--points N]\n"
    "The parts are rate, hourly, latency, memory, fleet, peers, cluster, analyze and scaling,\n"
    "all by default, and million.\n"
    "  --data    holds labelled/wsd.csv.gz and m3/series.csv; without it, their like is simulated\n"
    "  --runs    how often each part is run; once by default\n"
    "  --rate    the observations a second for latency; half the top rate by default\n"
    "  --points  the length of fleet's series; 3200 by default\n";

struct Plan {
  std::vector<std::string> parts;
  std::string data;
  std::optional<double> latency_rate;
  std::size_t fleet_points = 0;
};

void run_once(const Plan& plan, const Streams& streams) {
  const auto wants = [&](std::string_view part) {
    return std::ranges::count(plan.parts, part) > 0;
  };
  const bool needs_top =
      wants("rate") || wants("cluster") || (wants("latency") && !plan.latency_rate);
  const double top = needs_top ? measure_beside_receiver(Load(streams, {})) : 0;
  if (wants("cluster"))
    report_figure("JetStream, % of the rate on SQLite",
                  100 * measure_on_jetstream(Load(streams, {})) / top);
  if (wants("hourly")) {
    constexpr Load::Shape kShape{.points = 2000};
    measure_beside_receiver(Load(hourly_streams(kShape.series, kShape.points), kShape));
  }
  if (wants("latency")) measure_latency(streams, plan.latency_rate.value_or(top / 2));
  if (wants("memory")) measure_memory(streams);
  if (wants("fleet")) measure_large_fleet(streams, 100'000, plan.fleet_points);
  if (wants("peers")) measure_peers(streams);
  if (wants("million")) measure_large_fleet(streams, 1'000'000, 550);
  if (wants("analyze")) measure_analyze(plan.data);
  if (wants("scaling")) measure_scaling();
}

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
  const auto count_of = [&](std::string_view name) -> std::optional<std::int64_t> {
    const std::string value = value_of(name);
    if (value.empty()) return std::nullopt;
    const auto count = parse_integer(value);
    if (count.value_or(0) > 0) return count;
    throw std::runtime_error(fmt::format("{} takes a whole number above 0, not {}", name, value));
  };
  Plan plan;
  plan.data = value_of("--data");
  plan.latency_rate = count_of("--rate");
  plan.fleet_points = count_of("--points").value_or(Load::Shape{}.points);
  const std::int64_t runs = count_of("--runs").value_or(1);
  const std::vector<std::string> usual{"rate",  "hourly",  "latency", "memory", "fleet",
                                       "peers", "cluster", "analyze", "scaling"};
  plan.parts = words.empty() ? usual : words;
  for (const std::string& part : plan.parts) {
    if (part == "million" || std::ranges::count(usual, part) > 0) continue;
    fmt::print(stderr, "{}", kUsage);
    return 2;
  }
  const Streams streams = plan.data.empty() ? simulated_streams() : real_streams(plan.data);
  for (std::int64_t done = 0; done < runs; ++done) run_once(plan, streams);
  if (runs > 1) summarise_figures();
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
