#pragma once

#include <sys/types.h>

#include <string>
#include <vector>
#include <zmq.hpp>

#include "protocol/wire/json.hpp"
#include "tests/bench/figures.hpp"
#include "tests/bench/load.hpp"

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

// The daemon ("serve") or a baseline, running and answering.
struct Target {
  Target(const std::string& kind, const std::string& folder,
         const std::vector<std::string>& flags = {});

  // Sends the load's first points as fast as they are taken. Returns the observations a second.
  double pour(const Load& load, std::size_t points);
  double pour(const Load& load) { return pour(load, load.points()); }
  void send(const Load& load, std::size_t first_point, std::size_t end_point);
  Json status() { return ask(control, "status"); }

  Endpoints endpoints;
  Child child;
  zmq::socket_t control = connected(zmq::socket_type::req, endpoints.control);
  zmq::socket_t push = connected(zmq::socket_type::push, endpoints.ingest);
};

// The baselines, each run as a process of its own. Both answer `status` as the daemon does.
// Parses line protocol and looks each series up, and nothing else.
void run_receiver(const Endpoints& endpoints);
// Appends each message to a file, syncs it, and publishes the message's first line.
void run_relay(const Endpoints& endpoints, const std::string& folder);

// These return the observations a second.
double measure_beside_receiver(const Load& load);
double measure_daemon(const Load& load, const std::vector<std::string>& daemon_flags = {});
double measure_on_jetstream(const Load& load);

void measure_large_fleet(const Streams& streams, std::size_t series, std::size_t all_points);
void measure_peers(const Streams& streams);
void measure_memory(const Streams& streams);
void measure_latency(const Streams& streams, double rate);

void measure_analyze(const std::string& data_folder);
void measure_scaling();

}  // namespace outlierd::bench
