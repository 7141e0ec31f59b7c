#include <fmt/format.h>

#include <algorithm>
#include <csignal>
#include <map>
#include <thread>
#include <zmq_addon.hpp>

#include "protocol/time_text.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/files.hpp"

namespace outlierd::bench {
namespace {

// The daemon or a yardstick, running and answering.
struct Target {
  Target(const std::string& kind, const std::string& folder,
         const std::vector<std::string>& flags = {})
      : child(words_for(kind, folder, flags)) {
    ask(control, "status");
  }

  [[nodiscard]] std::vector<std::string> words_for(const std::string& kind,
                                                   const std::string& folder,
                                                   const std::vector<std::string>& flags) const {
    if (kind != "serve")
      return {sibling("outlierd_bench"), kind,  endpoints.ingest, endpoints.alerts,
              endpoints.control,         folder};
    std::vector<std::string> words{sibling("outlierd"),
                                   "serve",
                                   "--state",
                                   folder,
                                   "--http",
                                   "off",
                                   "--ingest",
                                   endpoints.ingest,
                                   "--alerts",
                                   endpoints.alerts,
                                   "--control",
                                   endpoints.control};
    words.insert(words.end(), flags.begin(), flags.end());
    return words;
  }

  // Returns the observations a second.
  double pour(const Load& load, std::size_t messages) {
    const double began = seconds_now();
    for (std::size_t number = 0; number < messages; ++number)
      push.send(load.message(number), zmq::send_flags::none);
    const auto total = static_cast<std::int64_t>(messages * Load::kLinesInMessage);
    while (ask(control, "status")["observations"]["processed"].count() < total)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
    return static_cast<double>(total) / (seconds_now() - began);
  }

  Endpoints endpoints;
  Child child;
  zmq::socket_t control = connected(zmq::socket_type::req, endpoints.control);
  zmq::socket_t push = connected(zmq::socket_type::push, endpoints.ingest);
};

void report_spikes(Target& daemon, const Load& load, std::size_t series) {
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
    found += confirmed[Load::name_of(i) + format_time(Load::time_of(load.spike_point(i)))] ? 1 : 0;
  }
  fmt::print("  {} of {} planted spikes confirmed; {} other alerts\n", found,
             series / Load::kSeriesForEachSpike, last.size() - found);
}

void report_restart(std::optional<Target>& daemon, const std::string& folder) {
  daemon->child.stop(SIGKILL);
  double began = seconds_now();
  daemon.emplace("serve", folder);
  fmt::print("  restart after kill -9: {:.1f} s", seconds_now() - began);
  began = seconds_now();
  daemon->child.stop(SIGTERM);
  fmt::print("; clean stop: {:.1f} s", seconds_now() - began);
  began = seconds_now();
  daemon.emplace("serve", folder);
  fmt::print("; start after it: {:.1f} s\n", seconds_now() - began);
}

// In milliseconds, in order. Every fourth message has a spike in a line of its own.
std::vector<double> latencies(const std::string& kind, const Load& load, std::size_t first,
                              double rate) {
  constexpr std::size_t kMessagesForEachProbe = 4;
  const testing::Scratch folder;
  Target target(kind, folder.path());
  if (kind == "serve") target.pour(load, first);
  zmq::socket_t subscriber = connected(zmq::socket_type::sub, target.endpoints.alerts);
  subscriber.set(zmq::sockopt::rcvtimeo, 2000);
  std::this_thread::sleep_for(std::chrono::seconds(1));
  std::vector<std::pair<std::string, double>> received;
  std::thread listener([&] {
    for (std::vector<zmq::message_t> frames;
         zmq::recv_multipart(subscriber, std::back_inserter(frames)); frames.clear()) {
      received.emplace_back(frames.back().to_string(), seconds_now());
    }
  });
  std::map<std::string, double> sent;
  const double began = seconds_now();
  for (std::size_t number = first; number < load.message_count(); ++number) {
    const double due = began + static_cast<double>((number - first) * Load::kLinesInMessage) / rate;
    // The odd stride takes the probes through every part of the fleet.
    const bool probes =
        (number + number / load.messages_in_tick() / 2) % kMessagesForEachProbe == 0;
    const std::size_t line = number / load.messages_in_tick() * 37 % Load::kLinesInMessage;
    zmq::message_t message = load.message(number, probes ? std::optional(line) : std::nullopt);
    const std::string_view text = message.to_string_view();
    const std::string key =
        kind == "serve"
            ? Load::name_of(number % load.messages_in_tick() * Load::kLinesInMessage + line) +
                  format_time(Load::time_of(number / load.messages_in_tick()))
            : std::string(text.substr(0, text.find('\n')));
    std::this_thread::sleep_for(std::chrono::duration<double>(due - seconds_now()));
    if (probes) sent[key] = seconds_now();
    target.push.send(message, zmq::send_flags::none);
  }
  listener.join();
  std::vector<double> all;
  for (const auto& [text, at] : received) {
    const Json alert = kind == "serve" ? Json::parse(text) : Json();
    const auto probe =
        sent.find(kind == "serve" ? alert["series"].text() + alert["detected_at"].text() : text);
    if (probe != sent.end() && (alert.is_null() || alert["revision"].count() == 1))
      all.push_back(1000 * (at - probe->second));
  }
  if (all.size() < sent.size() * 9 / 10)
    throw std::runtime_error(
        fmt::format("only {} of {} probes came back", all.size(), sent.size()));
  std::ranges::sort(all);
  return all;
}

}  // namespace

double measure_receiver(const FleetOptions& options) {
  const Load load(options.series, options.points, true);
  const double rate = Target("receiver", ".").pour(load, load.message_count());
  fmt::print("parse-only receiver, {} series of {} points: {:.0f} observations a second\n",
             options.series, options.points, rate);
  return rate;
}

double measure_daemon(const FleetOptions& options) {
  const Load load(options.series, options.points, true);
  const testing::Scratch folder;
  std::optional<Target> daemon(std::in_place, "serve", folder.path(), options.daemon_flags);
  const double rate = daemon->pour(load, load.message_count());
  const auto series = static_cast<double>(options.series);
  fmt::print("daemon, {} series of {} points: {:.0f} observations a second\n", options.series,
             options.points, rate);
  fmt::print("  {:.1f} KB resident and {:.1f} refits a series\n",
             daemon->child.resident_bytes() / series / 1000,
             static_cast<double>(ask(daemon->control, "status")["refits"].count()) / series);
  report_spikes(*daemon, load, options.series);
  if (options.measures_restart) report_restart(daemon, folder.path());
  return rate;
}

double measure_on_jetstream() {
  const testing::Scratch folder;
  const std::string endpoint = Endpoints().ingest;
  const std::string port = endpoint.substr(endpoint.rfind(':') + 1);
  const Child server(
      {"/usr/sbin/nats-server", "-js", "-a", "127.0.0.1", "-p", port, "-sd", folder.path()});
  return measure_daemon({.daemon_flags = {"--nats", "nats://127.0.0.1:" + port}});
}

void measure_latency(double rate) {
  constexpr std::size_t kWarmPoints = 500;
  constexpr std::size_t kMeasuredPoints = 1000;
  const Load load(FleetOptions{}.series, kWarmPoints + kMeasuredPoints, false);
  const auto relay = latencies("relay", load, kWarmPoints * load.messages_in_tick(), rate);
  const auto daemon = latencies("serve", load, kWarmPoints * load.messages_in_tick(), rate);
  fmt::print("from send to provisional alert, at {:.0f} observations a second:\n", rate);
  for (const std::size_t percent : {50, 90, 99}) {
    const double ours = daemon[daemon.size() * percent / 100];
    const double theirs = relay[relay.size() * percent / 100];
    fmt::print("  {}th percentile: {:.2f} ms, the relay {:.2f} ms: {:.1f} times\n", percent, ours,
               theirs, ours / theirs);
  }
}

}  // namespace outlierd::bench
