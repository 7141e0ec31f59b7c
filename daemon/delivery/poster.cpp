#include "daemon/delivery/poster.hpp"

#include <curl/curl.h>
#include <fmt/format.h>

namespace outlierd {
namespace {

constexpr long kTimeoutSeconds = 15;

std::size_t discard(char* /*bytes*/, std::size_t size, std::size_t count, void* /*nothing*/) {
  return size * count;
}

int should_abort(void* stop, curl_off_t /*to_read*/, curl_off_t /*read*/, curl_off_t /*to_send*/,
                 curl_off_t /*sent*/) {
  return static_cast<std::stop_token*>(stop)->stop_requested() ? 1 : 0;
}

}  // namespace

Poster::Poster(ReceiverConfig config)
    : config_(std::move(config)), curl_(curl_easy_init(), curl_easy_cleanup) {
  constexpr std::string_view kAlertsPath = "/api/v2/alerts";
  if (!curl_) throw std::bad_alloc();
  if (config_.is_alertmanager && !config_.url.ends_with(kAlertsPath)) {
    config_.url.erase(config_.url.find_last_not_of('/') + 1).append(kAlertsPath);
  }
  CURL* curl = curl_.get();
  curl_easy_setopt(curl, CURLOPT_URL, config_.url.c_str());
  curl_easy_setopt(curl, CURLOPT_USERAGENT, "outlierd/" OUTLIERD_VERSION);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, kTimeoutSeconds);
  curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
  curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, discard);
  curl_easy_setopt(curl, CURLOPT_NOPROGRESS, 0L);
  curl_easy_setopt(curl, CURLOPT_XFERINFOFUNCTION, should_abort);
  if (!config_.ca_file.empty()) curl_easy_setopt(curl, CURLOPT_CAINFO, config_.ca_file.c_str());
}

Poster::Outcome Poster::post(const std::string& json, std::stop_token stop) {
  const std::unique_ptr<curl_slist, void (*)(curl_slist*)> headers(
      curl_slist_append(nullptr, "Content-Type: application/json"), curl_slist_free_all);
  if (!headers) throw std::bad_alloc();
  if (!config_.token.empty())
    curl_slist_append(headers.get(), ("Authorization: Bearer " + config_.token).c_str());
  CURL* curl = curl_.get();
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, headers.get());
  curl_easy_setopt(curl, CURLOPT_POSTFIELDS, json.c_str());
  curl_easy_setopt(curl, CURLOPT_XFERINFODATA, &stop);
  if (const CURLcode result = curl_easy_perform(curl); result != CURLE_OK)
    return {curl_easy_strerror(result), true};
  long status = 0;
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  if (status / 100 == 2) return {};
  // Only these blame the message itself; a wrong token or path can be put right.
  const bool is_hopeless = status == 400 || status == 413 || status == 422;
  return {fmt::format("HTTP status {}", status), !is_hopeless};
}

}  // namespace outlierd
