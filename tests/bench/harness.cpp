#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <thread>

#include "daemon/clock.hpp"
#include "tests/bench/bench.hpp"

namespace outlierd::bench {
namespace {

zmq::context_t& context() {
  static zmq::context_t shared;
  return shared;
}

std::vector<std::string> words_for(const std::string& kind, const Endpoints& at,
                                   const std::string& folder,
                                   const std::vector<std::string>& flags) {
  if (kind != "serve")
    return {sibling("outlierd_bench"), kind, at.ingest, at.alerts, at.control, folder};
  std::vector<std::string> words{
      sibling("outlierd"), "serve",   "--state",  folder,    "--http",    "off",
      "--ingest",          at.ingest, "--alerts", at.alerts, "--control", at.control};
  words.insert(words.end(), flags.begin(), flags.end());
  return words;
}

}  // namespace

double seconds_now() {
  return static_cast<double>(steady_time()) / kSecond;
}

Child::Child(const std::vector<std::string>& words, const std::string& output) {
  std::vector<std::string> owned = words;
  std::vector<char*> pointers(owned.size() + 1, nullptr);
  for (std::size_t i = 0; i < owned.size(); ++i) pointers[i] = owned[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, output.c_str(),
                                   O_WRONLY | O_CREAT | O_TRUNC, S_IRUSR | S_IWUSR);
  posix_spawn_file_actions_adddup2(&actions, STDOUT_FILENO, STDERR_FILENO);
  const int error = posix_spawnp(&pid_, pointers[0], &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), words[0]);
}

Child::~Child() {
  if (pid_ > 0) stop(SIGKILL);
}

double Child::stop(int signal) {
  rusage usage{};
  kill(pid_, signal);
  wait4(std::exchange(pid_, 0), &status_, 0, &usage);
  return static_cast<double>(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
         1e-6 * static_cast<double>(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
}

double Child::wait() {
  const double used = stop(0);
  if (status_ != 0) throw std::runtime_error("a measured program failed");
  return used;
}

double Child::resident_bytes() const {
  double total = 0;
  double resident = 0;
  std::ifstream(fmt::format("/proc/{}/statm", pid_)) >> total >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

std::string sibling(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").parent_path() / name;
}

Endpoints::Endpoints() {
  zmq::context_t own;
  zmq::socket_t probe(own, zmq::socket_type::pull);
  for (std::string* endpoint : {&ingest, &alerts, &control}) {
    probe.bind("tcp://127.0.0.1:*");
    *endpoint = probe.get(zmq::sockopt::last_endpoint);
  }
}

zmq::socket_t connected(zmq::socket_type type, const std::string& endpoint) {
  constexpr int kPatienceMs = 600'000;
  zmq::socket_t socket(context(), type);
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::reconnect_ivl, 10);
  socket.set(zmq::sockopt::rcvtimeo, kPatienceMs);
  socket.set(zmq::sockopt::sndtimeo, kPatienceMs);
  if (type == zmq::socket_type::sub) socket.set(zmq::sockopt::subscribe, "");
  socket.connect(endpoint);
  return socket;
}

Json ask(zmq::socket_t& control, std::string_view verb, std::string_view body) {
  zmq::message_t reply;
  if (!control.send(zmq::buffer(verb), zmq::send_flags::sndmore) ||
      !control.send(zmq::buffer(body)) || !control.recv(reply)) {
    throw std::runtime_error("no answer");
  }
  return Json::parse(reply.to_string_view());
}

Target::Target(const std::string& kind, const std::string& folder,
               const std::vector<std::string>& flags)
    : child(words_for(kind, endpoints, folder, flags)) {
  status();
}

void Target::send(const Load& load, std::size_t first_point, std::size_t end_point) {
  const std::size_t each = load.messages_in_tick();
  for (std::size_t number = first_point * each; number < end_point * each; ++number)
    push.send(load.message(number), zmq::send_flags::none);
}

double Target::pour(const Load& load, std::size_t points) {
  const auto processed = [&] { return status()["observations"]["processed"].count(); };
  const auto count = static_cast<std::int64_t>(points * load.series());
  const std::int64_t total = processed() + count;
  const double began = seconds_now();
  send(load, 0, points);
  while (processed() < total) std::this_thread::sleep_for(std::chrono::milliseconds(5));
  return static_cast<double>(count) / (seconds_now() - began);
}

}  // namespace outlierd::bench
