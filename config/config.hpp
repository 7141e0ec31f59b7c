#pragma once

#include <string>
#include <vector>

#include "config/integrations.hpp"
#include "config/series_rules.hpp"

// Everything that can be configured; docs/configuration.md explains each key.
namespace outlierd {

struct ServerConfig {
  std::string state;  // empty: nothing is stored
  std::string ingest = "tcp://127.0.0.1:7460";
  std::string alerts = "tcp://127.0.0.1:7461";
  std::string control = "tcp://127.0.0.1:7462";
  std::string http = "127.0.0.1:7463";  // or "off"
  std::string incidents = "off";
  std::string page_url;     // for links; empty: by `http`
  std::size_t threads = 0;  // one for each core
  std::string log_level = "info";
  Micros alert_retention = 90 * kDay;
  std::size_t alert_retention_count = 5'000'000;

  bool operator==(const ServerConfig&) const = default;
};

struct Limits {
  static constexpr std::size_t kMegabyte = std::size_t{1} << 20;

  std::size_t message_bytes = 16 * kMegabyte;
  std::size_t line_bytes = ParseLimits{}.line_bytes;
  std::size_t name_bytes = ParseLimits{}.name_bytes;
  std::size_t json_depth = ParseLimits{}.json_depth;
  std::size_t series = 2'000'000;
  std::size_t window = 16'384;
  std::size_t model_size = 200;
  std::size_t queued_bytes = 0;  // 0: by the memory budget
  std::size_t memory_bytes = 0;  // 0: what the machine, the cgroup and the process's limits allow
  std::size_t state_bytes = 0;   // 0: as much as the disk holds
  std::size_t http_connections = 256;
  Micros http_idle = kMinute;

  [[nodiscard]] ParseLimits parsing() const { return {line_bytes, name_bytes, json_depth}; }
  // The most bytes of input that may wait.
  [[nodiscard]] std::size_t queue_within(std::size_t memory_budget,
                                         bool has_references = false) const;
  bool operator==(const Limits&) const = default;
};

// Secrets are held as read from their files, and must never be logged.
struct SecurityConfig {
  std::string secret_key;
  std::vector<std::string> allowed_keys;
  std::string http_token;
  std::vector<std::string> http_hosts;
  bool allow_unauthenticated = false;

  bool operator==(const SecurityConfig&) const = default;
};

struct Config {
  ServerConfig server;
  Limits limits;
  SecurityConfig security;
  Integrations integrations;
  SharedRules rules;
};

// `path` may be empty. Each override is KEY=VALUE and applies to every series, after the file's
// rules. Throws InputError, which names the file, the line and the cause.
Config load_config(const std::string& path, const std::vector<std::string>& overrides = {});
Config parse_config(const std::string& text, const std::string& path,
                    const std::vector<std::string>& overrides = {});

// Where people find the page, given the address that HTTP is bound to; empty if nowhere.
std::string page_url_of(const ServerConfig& server, std::string_view http_address);

// What is allowed, but is probably a mistake.
std::vector<std::string> warnings_about(const Config& config);

// Throws InputError if an address is malformed, or is open to other machines with no protection.
void check_addresses(const Config& config);

struct HostAndPort {
  std::string host;  // without brackets
  std::uint16_t port = 0;
};
std::optional<HostAndPort> parse_host_and_port(std::string_view text);
bool is_loopback_host(std::string_view host);

// A key or token from the file that holds it: the line after "secret", or else the first.
std::string read_secret(const std::string& path);
bool is_curve_key(std::string_view text);

}  // namespace outlierd
