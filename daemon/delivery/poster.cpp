#include "daemon/delivery/poster.hpp"

#include <curl/curl.h>
#include <fmt/format.h>

#include <algorithm>

#include "daemon/clock.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr long kTimeoutSeconds = 15;
constexpr std::size_t kReplyKept = 4096;
constexpr std::size_t kReplyShown = 300;

std::size_t keep_start(char* bytes, std::size_t size, std::size_t count, void* text) {
  auto& reply = *static_cast<std::string*>(text);
  reply.append(bytes, std::min(size * count, kReplyKept - reply.size()));
  return size * count;
}

// Safe for a log line, and valid in JSON.
std::string in_one_line(std::string_view text) {
  std::string line(trimmed(text.substr(0, kReplyShown)));
  std::ranges::replace_if(line, [](char c) { return c < ' ' || c > '~'; }, ' ');
  return line + (text.size() > kReplyShown ? "..." : "");
}

struct Stopping {
  std::stop_token token;
  std::optional<Micros> since = {};
};

// A post that is cut off may have arrived, and would be repeated; so its answer gets a moment.
int should_abort(void* state, curl_off_t /*to_read*/, curl_off_t /*read*/, curl_off_t /*to_send*/,
                 curl_off_t /*sent*/) {
  Stopping& stopping = *static_cast<Stopping*>(state);
  if (!stopping.token.stop_requested()) return 0;
  if (!stopping.since) stopping.since = steady_time();
  return steady_time() - *stopping.since > kSecond / 2 ? 1 : 0;
}

}  // namespace

Poster::Poster(ReceiverConfig config)
    : config_(std::move(config)), curl_(curl_easy_init(), curl_easy_cleanup) {
  constexpr std::string_view kAlertsPath = "/api/v2/alerts";
  if (!curl_) throw std::bad_alloc();
  if (config_.format == ReceiverConfig::Format::kAlertmanager &&
      !config_.url.ends_with(kAlertsPath)) {
    config_.url.erase(config_.url.find_last_not_of('/') + 1).append(kAlertsPath);
  }
  // Otherwise Discord answers before it has saved the message, and hides a failure to do so.
  if (std::string& url = config_.url; config_.format == ReceiverConfig::Format::kDiscord &&
                                      url.find("?wait=") == std::string::npos &&
                                      url.find("&wait=") == std::string::npos) {
    url += url.find('?') == std::string::npos ? "?wait=true" : "&wait=true";
  }
  CURL* curl = curl_.get();
  curl_easy_setopt(curl, CURLOPT_URL, config_.url.c_str());
  curl_easy_setopt(curl, CURLOPT_USERAGENT, "outlierd/" OUTLIERD_VERSION);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, kTimeoutSeconds);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, keep_start);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, should_abort);
  if (config_.ca_file.empty()) return;
  curl_easy_setopt(curl, CURLOPT_CAINFO, config_.ca_file.c_str());
  // Debian's build would also search the system's folder.
  curl_easy_setopt(curl, CURLOPT_CAPATH, nullptr);
}

// A webhook's secret is among the long parts of its path and query, which replies may repeat.
std::string Poster::without_secrets(std::string text) const {
  constexpr std::size_t kShortestSecret = 9;
  const std::string_view url = config_.url;
  std::vector<std::string_view> secrets{config_.token};
  for (std::size_t at = url.find_first_of("/?", url.find("//") + 2); at < url.size();) {
    const std::size_t end = url.find_first_of("/?&=", ++at);
    secrets.push_back(url.substr(at, end - at));
    at = end;
  }
  for (const std::string_view secret : secrets) {
    for (std::size_t at = 0;
         secret.size() >= kShortestSecret && (at = text.find(secret, at)) < text.size();)
      text.replace(at++, secret.size(), "***");
  }
  return text;
}

Poster::Outcome Poster::post(const std::string& json, std::stop_token stop) {
  const std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all);
  if (!headers) throw std::bad_alloc();
  // PagerDuty takes its key in the body.
  if (!config_.token.empty() && config_.format != ReceiverConfig::Format::kPagerDuty)
    curl_slist_append(headers.get(), ("Authorization: Bearer " + config_.token).c_str());
  CURL* curl = curl_.get();
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(curl, CURLOPT_POSTFIELDS, json.c_str());
  Stopping stopping{std::move(stop)};
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &stopping);
  std::string reply;
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, &reply);
  if (const CURLcode result = curl_easy_perform(curl); result != CURLE_OK)
    return {curl_easy_strerror(result), true};
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  std::string answer = fmt::format("HTTP status {}", status);
  const char* target = nullptr;
  curl_easy_getinfo(curl, CURLINFO_REDIRECT_URL, &target);
  if (target != nullptr) {
    answer += fmt::format(", a redirect to {}, which is not followed; change url if that is right",
                          in_one_line(without_secrets(target)));
  } else if (!trimmed(reply).empty()) {
    answer += ": " + in_one_line(without_secrets(reply));
  }
  if (status / 100 == 2) return {.error = {}, .answer = answer};
  curl_off_t seconds = 0;
  curl_easy_getinfo(curl, CURLINFO_RETRY_AFTER, &seconds);
  // Only these blame the message itself; a wrong token or path can be put right.
  const bool is_hopeless = status == 400 || status == 413 || status == 422;
  return {answer, !is_hopeless, std::clamp<Micros>(seconds, 0, kDay / kSecond) * kSecond, answer};
}

}  // namespace outlierd
