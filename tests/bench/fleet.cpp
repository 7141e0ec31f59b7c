#include <fmt/format.h>

#include <csignal>
#include <map>
#include <numeric>
#include <thread>

#include "core/numeric/statistics.hpp"
#include "protocol/text/time_text.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/files.hpp"

namespace outlierd::bench {
namespace {

void report_spikes(Target& daemon, const Load& load) {
  const std::size_t series = load.series();
  std::map<std::string, std::pair<std::string, bool>> last;
  for (std::int64_t after = 0;;) {
    const Json page =
        ask(daemon.control, "alerts", fmt::format(R"({{"after":{},"limit":10000}})", after));
    if (page["alerts"].elements().empty()) break;
    for (const Json& alert : page["alerts"].elements()) {
      last[alert["id"].text()] = {alert["series"].text() + alert["time"].text(),
                                  alert["state"].text() == "confirmed"};
      after = alert["seq"].count();
    }
  }
  std::map<std::string, bool> confirmed;
  for (const auto& [id, outcome] : last) confirmed[outcome.first] |= outcome.second;
  std::size_t found = 0;
  for (std::size_t i = 0; i < series; i += Load::kSeriesForEachSpike) {
    found += confirmed[load.name_of(i) + format_time(load.time_of(load.spike_point(i)))] ? 1 : 0;
  }
  fmt::print("  {} of {} planted spikes confirmed; {} other alerts\n", found,
             series / Load::kSeriesForEachSpike, last.size() - found);
}

double measure_receiver(const Load& load) {
  const double rate = Target("receiver", ".").pour(load);
  fmt::print("parse-only receiver: {:.0f} observations a second\n", rate);
  return rate;
}

double report_rate(Target& daemon, const Load& load, std::size_t points) {
  const double rate = daemon.pour(load, points);
  const auto series = static_cast<double>(load.series());
  fmt::print("daemon, {} {} series of {} points: {:.0f} observations a second\n", load.series(),
             load.kind(), points, rate);
  fmt::print("  {:.1f} KB resident and {:.1f} refits a series\n",
             daemon.child.resident_bytes() / series / 1000,
             static_cast<double>(daemon.status()["refits"].count()) / series);
  return rate;
}

double seconds_to_start(std::optional<Target>& daemon, const std::string& folder) {
  const double began = seconds_now();
  daemon.emplace("serve", folder);
  return seconds_now() - began;
}

}  // namespace

double measure_daemon(const Load& load, const std::vector<std::string>& daemon_flags) {
  const testing::Scratch folder;
  Target daemon("serve", folder.path(), daemon_flags);
  const double rate = report_rate(daemon, load, load.points());
  report_spikes(daemon, load);
  return rate;
}

double measure_beside_receiver(const Load& load) {
  // The receiver's run is short, and a machine's speed drifts, so it runs on both sides.
  const double before = measure_receiver(load);
  const double rate = measure_daemon(load);
  const double receiver = (before + measure_receiver(load)) / 2;
  report_figure(fmt::format("{} series, the receiver's rate over the daemon's", load.kind()),
                receiver / rate);
  return rate;
}

void measure_large_fleet(const Streams& streams, std::size_t series, std::size_t all_points) {
  // The kills fall at different moments of the round of checkpoints.
  constexpr std::array<std::size_t, 3> kPointsBeforeKill{90, 130, 170};
  const std::size_t last_points = std::reduce(kPointsBeforeKill.begin(), kPointsBeforeKill.end());
  if (all_points <= last_points) throw std::runtime_error("the kills need more points");
  std::size_t sent = all_points - last_points;
  const auto small_rate = [&] {
    const testing::Scratch folder;
    Target small("serve", folder.path());
    return report_rate(small, Load(streams, {.points = all_points}), sent);
  };
  const Load load(streams, {series, all_points});
  const testing::Scratch folder;
  const double before = small_rate();
  std::optional<Target> daemon(std::in_place, "serve", folder.path());
  const double rate = report_rate(*daemon, load, sent);
  std::vector<double> restarts;
  for (const std::size_t points : kPointsBeforeKill) {
    daemon->send(load, sent, sent + points);
    sent += points;
    daemon->child.stop(SIGKILL);
    restarts.push_back(seconds_to_start(daemon, folder.path()));
    fmt::print("  restart after kill -9: {:.1f} s\n", restarts.back());
  }
  std::vector<double> starts;
  while (starts.size() < restarts.size()) {
    const double began = seconds_now();
    daemon->child.stop(SIGTERM);
    const double stop = seconds_now() - began;
    starts.push_back(seconds_to_start(daemon, folder.path()));
    fmt::print("  clean stop: {:.1f} s; start after it: {:.1f} s\n", stop, starts.back());
  }
  daemon.reset();
  for (const double restart : restarts)
    report_figure(fmt::format("{} series, a restart over a clean start", series),
                  restart / median_of(starts));
  report_figure(fmt::format("{} series, % of the rate of 10000", series),
                100 * rate / std::midpoint(before, small_rate()));
}

double measure_on_jetstream(const Load& load) {
  const testing::Scratch folder;
  const std::string endpoint = Endpoints().ingest;
  const std::string port = endpoint.substr(endpoint.rfind(':') + 1);
  const Child server(
      {"/usr/sbin/nats-server", "-js", "-a", "127.0.0.1", "-p", port, "-sd", folder.path()});
  return measure_daemon(load, {"--nats", "nats://127.0.0.1:" + port});
}

void measure_peers(const Streams& streams) {
  constexpr std::size_t kPoints = 1600;
  const Load load(streams, {.points = kPoints, .group = 20});
  const double alone = measure_daemon(load);
  const double in_groups = measure_daemon(load, {"--set", "peers={g}"});
  report_figure("groups of 20, % of the rate without peers", 100 * in_groups / alone);
  const auto in_one_group = [&](std::size_t series) {
    const Load group(streams, {.series = series, .points = kPoints, .group = series});
    return measure_daemon(group, {"--set", "peers={g}"});
  };
  const double small = in_one_group(1000);
  report_figure("one group of 10,000, its time over that of 1,000",
                10 * small / in_one_group(10'000));
}

void measure_memory(const Streams& streams) {
  // A week is judged after two. The first fleet fills the caches, which do not grow.
  constexpr std::size_t kPoints = 15 * kDay / kMinute;
  constexpr std::size_t kFirst = 1000;
  constexpr std::size_t kFurther = 4000;
  const testing::Scratch folder;
  std::optional<Target> daemon(std::in_place, "serve", folder.path());
  const auto resident_after = [&](std::size_t first_series, std::size_t series) {
    daemon->pour(Load(streams, {series, kPoints, true, first_series}));
    // A load leaves idle memory behind, which later series may or may not fill.
    daemon->child.stop(SIGTERM);
    daemon.emplace("serve", folder.path());
    // The daemon and its allocator hold on to idle buffers for some seconds.
    std::this_thread::sleep_for(std::chrono::seconds(20));
    return daemon->child.resident_bytes();
  };
  const double before = resident_after(0, kFirst);
  const double after = resident_after(kFirst, kFurther);
  fmt::print("{} series of {} points: {:.1f} MB resident with {}, and {:.1f} MB with {} more\n",
             streams.kind, kPoints, before / 1e6, kFirst, after / 1e6, kFurther);
  report_figure("KB for each further series", (after - before) / kFurther / 1000);
}

}  // namespace outlierd::bench
