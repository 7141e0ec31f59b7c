#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <thread>
#include <zmq_addon.hpp>

#include "protocol/text/time_text.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/files.hpp"

namespace outlierd::bench {
namespace {

// In milliseconds, in order. Every fourth message has a spike in a line of its own.
std::vector<double> latencies(const std::string& kind, const Load& load, std::size_t warm_points,
                              double rate) {
  constexpr std::size_t kMessagesForEachProbe = 4;
  const testing::Scratch folder;
  Target target(kind, folder.path());
  if (kind == "serve") target.pour(load, warm_points);
  const std::size_t first = warm_points * load.messages_in_tick();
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
  for (std::size_t number = first; number < load.points() * load.messages_in_tick(); ++number) {
    const double due = began + static_cast<double>((number - first) * Load::kLinesInMessage) / rate;
    // The odd stride takes the probes through every part of the fleet.
    const bool probes =
        (number + number / load.messages_in_tick() / 2) % kMessagesForEachProbe == 0;
    const std::size_t line = number / load.messages_in_tick() * 37 % Load::kLinesInMessage;
    zmq::message_t message = load.message(number, probes ? std::optional(line) : std::nullopt);
    const std::string_view text = message.to_string_view();
    const std::string key =
        kind == "serve"
            ? load.name_of(number % load.messages_in_tick() * Load::kLinesInMessage + line) +
                  format_time(load.time_of(number / load.messages_in_tick()))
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

void measure_latency(const Streams& streams, double rate) {
  constexpr std::size_t kWarmPoints = 500;
  constexpr std::size_t kMeasuredPoints = 1000;
  const Load load(streams, {.points = kWarmPoints + kMeasuredPoints, .with_spikes = false});
  const auto relay = latencies("relay", load, kWarmPoints, rate);
  const auto daemon = latencies("serve", load, kWarmPoints, rate);
  fmt::print("from send to provisional alert, at {:.0f} observations a second:\n", rate);
  for (const std::size_t percent : {50, 90, 99}) {
    const double ours = daemon[daemon.size() * percent / 100];
    const double theirs = relay[relay.size() * percent / 100];
    fmt::print("  {}th percentile: {:.2f} ms, the relay {:.2f} ms\n", percent, ours, theirs);
    report_figure(fmt::format("latency over the relay's, {}th percentile", percent), ours / theirs);
  }
}

}  // namespace outlierd::bench
