#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <system_error>

#include "daemon/cli/client.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/net/reload_socket.hpp"
#include "daemon/service.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

// Running the daemon, and the commands that prepare for it.
namespace outlierd::cli {

Config config_of(const Arguments& arguments) {
  Config config = load_config(arguments.config, arguments.settings);
  ServerConfig& server = config.server;
  const auto override_with = [](std::string& setting, const std::string& flag) {
    setting = flag.empty() ? setting : flag;
  };
  override_with(server.state, arguments.state);
  override_with(server.ingest, arguments.ingest);
  override_with(server.alerts, arguments.alerts);
  override_with(server.control, arguments.control);
  override_with(server.http, arguments.http);
  override_with(config.integrations.nats.url, arguments.nats);
  server.threads = arguments.threads.value_or(server.threads);
  return config;
}

int serve(const Arguments& arguments) {
  run_service([&] {
    Config config = config_of(arguments);
    check_addresses(config);
    return config;
  });
  return 0;
}

int check_config(const Arguments& arguments) {
  const Config config = load_config(arguments.subject);
  for (const std::string& warning : warnings_about(config)) print_note("warning: " + warning);
  // The first rule is [defaults] and the last is for --set.
  const std::size_t rules = config.rules->size() - 2;
  print_line(arguments.json ? json_object("ok", true, "rules", rules)
                            : fmt::format("{}: ok, with {} series rule{}", arguments.subject, rules,
                                          rules == 1 ? "" : "s"));
  return 0;
}

int reload(const Arguments& arguments) {
  const std::int64_t process = parse_integer(arguments.subject).value_or(0);
  if (process <= 0 || process > INT32_MAX)
    throw InputError("PID is the number of the daemon's process");
  const std::string refusal = ask_to_reload(static_cast<pid_t>(process), kMinute);
  if (!refusal.empty())
    throw InputError("the config was not reloaded, and the old one stays: " + refusal);
  print_line(arguments.json ? R"({"ok":true})" : "reloaded");
  return 0;
}

int keygen(const Arguments& arguments) {
  std::array<char, 41> public_key{};
  std::array<char, 41> secret_key{};
  if (zmq_curve_keypair(public_key.data(), secret_key.data()) != 0) throw zmq::error_t();
  const std::string both =
      fmt::format("public {}\nsecret {}", public_key.data(), secret_key.data());
  JsonWriter json;
  json.begin_object().field("public", public_key.data());
  if (arguments.subject.empty()) {
    print_lines(arguments.json ? json.field("secret", secret_key.data()).end_object().take()
                               : both);
    return 0;
  }
  const int file =
      open(arguments.subject.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (file < 0)
    throw InputError(
        fmt::format("{}: {}", arguments.subject, std::generic_category().message(errno)));
  const bool is_written = dprintf(file, "%s\n", both.c_str()) > 0;
  if (close(file) != 0 || !is_written)
    throw std::system_error(errno, std::generic_category(), arguments.subject);
  print_line(arguments.json ? json.end_object().take() : public_key.data());
  return 0;
}

}  // namespace outlierd::cli
