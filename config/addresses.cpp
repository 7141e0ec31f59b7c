#include <arpa/inet.h>
#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstring>

#include "config/config.hpp"
#include "protocol/files/text_file.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

void check_socket(std::string_view key, std::string_view endpoint, const SecurityConfig& security) {
  constexpr std::string_view kTcp = "tcp://";
  if (endpoint.starts_with("ipc://")) return;
  const auto address =
      endpoint.starts_with(kTcp) ? parse_host_and_port(endpoint.substr(kTcp.size())) : std::nullopt;
  if (!address) {
    throw InputError(
        fmt::format("{} is {}: expected tcp://HOST:PORT or ipc://PATH", key, in_quotes(endpoint)));
  }
  if (is_loopback_host(address->host) || !security.secret_key.empty() ||
      security.allow_unauthenticated)
    return;
  throw InputError(fmt::format(
      "{} is {}, which other machines can reach: set security.secret_key_file and "
      "security.allowed_keys for CURVE "
      "(`outlierd keygen` makes keys), or opt out with security.allow_unauthenticated = true",
      key, in_quotes(endpoint)));
}

}  // namespace

std::optional<HostAndPort> parse_host_and_port(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const auto port = text.substr(colon + 1) == "*" ? 0 : parse_integer(text.substr(colon + 1));
  if (host.empty() || !port || *port < 0 || *port > UINT16_MAX) return std::nullopt;
  return HostAndPort{std::string(host), static_cast<std::uint16_t>(*port)};
}

bool is_loopback_host(std::string_view host) {
  constexpr std::uint32_t kLoopbackNetwork = 127;
  const std::string text(host);
  in_addr four{};
  in6_addr six{};
  if (inet_pton(AF_INET, text.c_str(), &four) == 1)
    return ntohl(four.s_addr) >> 24 == kLoopbackNetwork;
  if (inet_pton(AF_INET6, text.c_str(), &six) == 1)
    return std::memcmp(&six, &in6addr_loopback, sizeof six) == 0;
  return lowered(host) == "localhost";
}

void check_addresses(const Config& config) {
  const ServerConfig& server = config.server;
  check_socket("ingest", server.ingest, config.security);
  check_socket("alerts", server.alerts, config.security);
  check_socket("control", server.control, config.security);
  if (server.incidents != "off") check_socket("incidents", server.incidents, config.security);
  if (server.http == "off") return;
  const auto address = parse_host_and_port(server.http);
  if (!address)
    throw InputError(fmt::format("http is {}: expected HOST:PORT or off", in_quotes(server.http)));
  if (!is_loopback_host(address->host) && config.security.http_token.empty()) {
    throw InputError(
        fmt::format("http is {}, which other machines can reach: it needs a bearer token, from "
                    "security.http_token_file",
                    in_quotes(server.http)));
  }
}

std::string page_url_of(const ServerConfig& server, std::string_view http_address) {
  const auto address = parse_host_and_port(http_address);
  if (!server.page_url.empty() || !address) return server.page_url;
  std::array<char, 256> host{};
  const bool is_every = address->host == "0.0.0.0" || address->host == "::" || address->host == "*";
  if (is_every && gethostname(host.data(), host.size() - 1) == 0)
    return fmt::format("http://{}:{}/", host.data(), address->port);
  return fmt::format("http://{}/", http_address);
}

std::string read_secret(const std::string& path) {
  constexpr std::string_view kLabel = "secret ";
  const std::string text = read_text(path);
  auto lines = split(text, '\n');
  std::erase_if(lines,
                [](std::string_view line) { return line.empty() || line.starts_with("# "); });
  if (lines.empty()) throw InputError(path + ": the file is empty");
  const auto labelled =
      std::ranges::find_if(lines, [&](std::string_view line) { return line.starts_with(kLabel); });
  return std::string(labelled == lines.end() ? lines.front()
                                             : trimmed(labelled->substr(kLabel.size())));
}

bool is_curve_key(std::string_view text) {
  constexpr std::size_t kKeyLength = 40;
  constexpr std::string_view kZ85Marks = ".-:+=^!/*?&<>()[]{}@%$#";
  return text.size() == kKeyLength && std::ranges::all_of(text, [&](char c) {
           return is_digit(c) || is_letter(c) || kZ85Marks.find(c) != std::string_view::npos;
         });
}

}  // namespace outlierd
