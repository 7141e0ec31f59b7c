#include "daemon/http/access.hpp"

#include <algorithm>

#include "protocol/stored/base64.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::http {
namespace {

// Takes as long wherever they differ.
bool is_same_secret(std::string_view given, std::string_view secret) {
  std::size_t difference = given.size() ^ secret.size();
  for (std::size_t i = 0; i < given.size(); ++i)
    difference |= static_cast<std::uint8_t>(given[i] ^ secret[i % secret.size()]);
  return difference == 0;
}

std::string password_in(std::string_view base64) {
  const std::string login = from_base64(base64);
  const std::size_t colon = login.find(':');
  return colon == std::string::npos ? "" : login.substr(colon + 1);
}

// InfluxDB's clients say Token, or log in with a password under any user's name.
bool has_token(const Request& request, std::string_view token) {
  const auto words = split(request.header("authorization"), ' ');
  const std::string scheme = words.size() == 2 ? lowered(words[0]) : "";
  const bool is_of_influx =
      request.path == "/write" || request.path == "/query" || request.path == "/api/v2/write";
  return ((scheme == "bearer" || scheme == "token") && is_same_secret(words[1], token)) ||
         (scheme == "basic" && is_same_secret(password_in(words[1]), token)) ||
         (is_of_influx && is_same_secret(request.parameter("p"), token));
}

bool is_known_host(const std::string& host, const SecurityConfig& security) {
  const auto place = parse_host_and_port(
      host.ends_with(']') || host.find(':') == std::string::npos ? host + ":80" : host);
  return place && (is_loopback_host(place->host) ||
                   std::ranges::count(security.http_hosts, place->host, lowered) > 0);
}

}  // namespace

std::optional<Response> check_access(const Request& request, const SecurityConfig& security) {
  const std::string host = lowered(request.header("host"));
  const std::string origin = lowered(request.header("origin"));
  const std::string_view site = request.header("sec-fetch-site");
  // Behind a proxy the Host need not be what the browser sees, and only the browser can tell.
  const bool is_own = site == "same-origin" || origin.empty() || origin == "http://" + host ||
                      origin == "https://" + host;
  if (!is_own || site == "cross-site" || site == "same-site") {
    return refusal(kForbidden, "requests from another site's page are refused");
  }
  if (!security.http_token.empty()) {
    if (has_token(request, security.http_token)) return std::nullopt;
    return refusal(kUnauthorized, "this needs the header Authorization: Bearer TOKEN");
  }
  // A site can point its own name at 127.0.0.1, and is then its own origin.
  if (host.empty() || is_known_host(host, security)) return std::nullopt;
  return refusal(kForbidden, "the Host header is neither loopback nor in security.http_hosts");
}

}  // namespace outlierd::http
