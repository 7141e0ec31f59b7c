#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <list>
#include <thread>

#include "daemon/cli/follower.hpp"
#include "daemon/cli/sender.hpp"
#include "daemon/cli/simulation.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "daemon/web/assets.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd::cli {
namespace {

constexpr const char* kPlant = "roof";

// Ports that were free a moment ago.
std::vector<std::string> free_endpoints(std::size_t count) {
  zmq::context_t context;
  zmq::socket_t probe(context, zmq::socket_type::pull);
  std::vector<std::string> endpoints;
  while (endpoints.size() < count) {
    probe.bind("tcp://127.0.0.1:*");
    endpoints.push_back(probe.get(zmq::sockopt::last_endpoint));
  }
  return endpoints;
}

// A process that ends with this one.
class Child {
 public:
  explicit Child(std::vector<std::string> words) {
    std::vector<char*> pointers(words.size() + 1, nullptr);
    for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
    pid_ = fork();
    if (pid_ < 0)
      throw std::system_error(errno, std::generic_category(), "cannot start " + words[0]);
    if (pid_ > 0) return;
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    execvp(pointers[0], pointers.data());
    _exit(1);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    kill(pid_, SIGTERM);
    waitpid(pid_, nullptr, 0);
  }

 private:
  pid_t pid_ = 0;
};

std::vector<std::string> joined(std::vector<std::string> words,
                                const std::vector<std::string>& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

// A NATS server with two daemons on it.
class LocalCluster {
 public:
  explicit LocalCluster(const std::vector<std::string>& serve) {
    const std::string endpoint = free_endpoints(1)[0];
    const std::string port = endpoint.substr(endpoint.rfind(':') + 1);
    if (mkdtemp(folder_.data()) == nullptr)
      throw std::system_error(errno, std::generic_category(), folder_);
    // Debian puts it where a user's PATH does not look.
    const char* server =
        std::filesystem::exists("/usr/sbin/nats-server") ? "/usr/sbin/nats-server" : "nats-server";
    children_.emplace_back(std::vector<std::string>{server, "-js", "-a", "127.0.0.1", "-p", port,
                                                    "-sd", folder_, "-l", folder_ + "/log"});
    serve_ = joined(serve, {"--nats", "nats://127.0.0.1:" + port});
    constexpr const char* kAnyPort = "tcp://127.0.0.1:*";
    for (int i = 0; i < 2; ++i)
      children_.emplace_back(joined(serve_, {"--ingest", kAnyPort, "--alerts", kAnyPort,
                                             "--control", kAnyPort, "--http", "127.0.0.1:0"}));
  }
  LocalCluster(const LocalCluster&) = delete;
  LocalCluster& operator=(const LocalCluster&) = delete;
  ~LocalCluster() {
    while (!children_.empty()) children_.pop_back();
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  // The command that starts one more.
  [[nodiscard]] const std::vector<std::string>& serve() const { return serve_; }

 private:
  std::string folder_ = std::filesystem::temp_directory_path() / "outlierd-demo-XXXXXX";
  std::vector<std::string> serve_;
  std::list<Child> children_;
};

// In a cluster, the series' partition may be on its way to another node.
void wait_until_processed(const std::string& name, Client& client) {
  while (client.request("series", json_object("search", name))["total"].count() == 0) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  for (;;) {
    const Json status = client.request("status", "{}");
    if (status["observations"]["processed"].count() == status["observations"]["accepted"].count())
      return;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

void send_sample(const std::string& name, Client& client) {
  Sender sender(client, {}, {});
  ObservationFile file(TextFile::of_bytes(std::string(asset(name + ".csv")), name), {},
                       time_rules_of(load_config("").rules));
  SendingSink sink(sender, file, [] {});
  file.read(sink, {});
  sender.flush();
  wait_until_processed(name, client);
}

[[noreturn]] void keep_fleet_running(std::size_t size, Client& client, bool as_json) {
  Follower follower(
      client, std::nullopt,
      [&](const Json& incident) {
        const bool is_of_plant = incident["summary"].text().find("plant=") != std::string::npos;
        if (!incident["history"].is_true() && (incident["size"].count() > 1 || is_of_plant))
          print_line(as_json ? incident.dump() : incident_line(incident));
        flush_output();
      },
      true);
  follower.catch_up();
  constexpr Micros kStep = SimulatedServers::kStep;
  const Micros present = wall_time() / kStep * kStep;
  std::random_device seeds;
  SimulatedServers servers(size, present, seeds());
  SimulatedPlant plant(present, seeds());
  Micros time = present - 5 * kDay;
  const auto send_step = [&](Sender& sender) {
    const auto add = [&](const std::string& series, double value) {
      sender.add(series, {{time}, value}, 0);
    };
    const auto power = plant.read(time).power;
    for (std::size_t i = 0; i < power.size(); ++i)
      add(fmt::format("power_kw,inverter={},plant={}", i + 1, kPlant), power.at(i));
    servers.read(time, add);
    time += kStep;
  };
  Sender history(client, {.history = true}, {});
  while (time < present - kDay) send_step(history);
  history.flush();
  for (Sender sender(client, {}, {});; follower.catch_up()) {
    const bool is_due = time <= wall_time();
    if (is_due) send_step(sender);
    sender.flush();
    std::this_thread::sleep_for(std::chrono::milliseconds(is_due ? 30 : 500));
  }
}

}  // namespace

int demo(const Arguments& arguments) {
  const auto endpoints = free_endpoints(4);
  Arguments reach = arguments;
  reach.alerts = endpoints[1];
  reach.control = endpoints[2];
  reach.timeout_seconds = 30;
  const std::string http =
      arguments.http.empty() ? endpoints[3].substr(endpoints[3].find("127")) : arguments.http;
  const std::vector<std::string> serve{std::filesystem::read_symlink("/proc/self/exe"), "serve",
                                       "--set", "peers={plant}"};
  std::optional<LocalCluster> cluster;
  if (arguments.cluster) cluster.emplace(serve);
  const Child daemon(joined(cluster ? cluster->serve() : serve,
                            {"--ingest", endpoints[0], "--alerts", reach.alerts, "--control",
                             reach.control, "--http", http}));
  Client client(reach);
  Follower follower(client, 0, [&](const Json& alert) {
    if (!alert["history"].is_true()) print_line(arguments.json ? alert.dump() : alert_line(alert));
    flush_output();
  });
  while (client.request("status", "{}")["cluster"]["partitions"].integer() == 0)
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  print_note(
      "\nEach line is a message: the date of the point that caused it, id/revision, state, type.");
  for (const auto& [name, story] :
       {std::pair{"nile", "The Nile's yearly flow at Aswan, 1871-1970. It fell in 1899."},
        {"uk_driver_deaths",
         "Car drivers killed or badly hurt in Great Britain, by month, 1969-1984. "
         "Seat belts became compulsory on 31 January 1983."}}) {
    print_note(fmt::format("\n{}", story));
    send_sample(name, client);
    follower.catch_up();
  }
  if (arguments.fleet > 0) {
    print_note(fmt::format(
        "\n{} series of simulated servers follow, and a solar plant with a weak inverter: the last "
        "day in ten seconds, and then in real time, until Ctrl-C. Each line is an incident of "
        "several series, or of the plant. See them at http://{}/, and the inverters with "
        "`outlierd peers {} --control {}`.",
        arguments.fleet, http, kPlant, reach.control));
    // Their stories are over, and their alerts stay.
    client.request("forget", R"({"match":"*"})");
    keep_fleet_running(arguments.fleet, client, arguments.json);
  }
  print_note(fmt::format(
      "\nThe page was at http://{}/. With --fleet 200 it stays up, with a simulated fleet.", http));
  return 0;
}

}  // namespace outlierd::cli
