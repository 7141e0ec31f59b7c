#pragma once

#include <sys/types.h>

#include <string>
#include <vector>
#include <zmq.hpp>

#include "protocol/json.hpp"

// Every figure is a ratio between two things measured in the same run.
namespace outlierd::bench {

double seconds_now();

// A process that is killed with this object, unless it has been stopped.
class Child {
 public:
  explicit Child(const std::vector<std::string>& words, const std::string& output = "/dev/null");
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child();

  // Both return the CPU seconds that it used; wait() throws if it failed.
  double wait();
  double stop(int signal);
  [[nodiscard]] double resident_bytes() const;

 private:
  pid_t pid_ = 0;
  int status_ = 0;
};

// A program in the same folder as this one.
std::string sibling(const std::string& name);

struct Endpoints {
  Endpoints();  // free ports on loopback

  std::string ingest;
  std::string alerts;
  std::string control;
};

zmq::socket_t connected(zmq::socket_type type, const std::string& endpoint);
Json ask(zmq::socket_t& control, std::string_view verb, std::string_view body = "{}");

// Line protocol for a fleet of hourly series: half AR(1), a quarter IMA, a quarter with a season
// of 24. A message is put together from ready-made text, so that sending costs little.
class Load {
 public:
  static constexpr std::size_t kLinesInMessage = 1000;
  // One series in this many has a spike, after its warm-up.
  static constexpr std::size_t kSeriesForEachSpike = 10;

  Load(std::size_t series, std::size_t points, bool with_spikes);

  [[nodiscard]] std::size_t message_count() const { return templates_.size() * points_; }
  [[nodiscard]] std::size_t messages_in_tick() const { return templates_.size(); }
  // With `spiked_line`, that line has a spike too.
  [[nodiscard]] zmq::message_t message(std::size_t number,
                                       std::optional<std::size_t> spiked_line = {}) const;

  static std::string name_of(std::size_t series);
  static Time time_of(std::size_t point);
  [[nodiscard]] std::size_t spike_point(std::size_t series) const;

 private:
  std::size_t points_;
  std::size_t distinct_;  // larger fleets repeat these series
  std::vector<std::string> templates_;
  std::string values_;
};

// The yardsticks, each run as a process of its own. Both answer `status` as the daemon does.
// Parses line protocol and looks each series up, and nothing else.
void run_receiver(const Endpoints& endpoints);
// Appends each message to a file, syncs it, and publishes the message's first line.
void run_relay(const Endpoints& endpoints, const std::string& folder);

struct FleetOptions {
  std::size_t series = 10'000;
  std::size_t points = 2000;
  std::vector<std::string> daemon_flags = {};
  bool measures_restart = false;
};
// Return the observations a second.
double measure_receiver(const FleetOptions& options);
double measure_daemon(const FleetOptions& options);
double measure_on_jetstream();
void measure_latency(double rate);

void measure_analyze(const std::string& data_folder);
void measure_scaling();

}  // namespace outlierd::bench
