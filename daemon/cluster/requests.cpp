#include "daemon/cluster/requests.hpp"

#include "protocol/wire/json.hpp"

namespace outlierd::cluster {

void Requests::publish(const Stream& stream, const std::string& key, std::string_view data) {
  answers_.push_back(nats_.request(stream.prefix + key, data));
}

void Requests::purge(const Stream& stream, const std::string& key,
                     std::optional<std::uint64_t> before) {
  // To the server, 0 means everything.
  if (before && *before <= 1) return;
  answers_.push_back(
      nats_.request("$JS.API.STREAM.PURGE." + stream.name,
                    json_object("filter", stream.prefix + key, "seq", before.value_or(0))));
}

void Requests::wait() {
  // The last is as a rule the last to come, so the thread is woken once.
  for (; !answers_.empty(); answers_.pop_back()) {
    std::future<std::string>& awaited = answers_.back();
    if (awaited.wait_for(std::chrono::microseconds(kPatienceWithNats)) != std::future_status::ready)
      throw Unavailable("NATS: Timeout");
    const std::string answer = awaited.get();
    if (answer.empty()) throw Unavailable("NATS: No responders available for request");
    if (const Json head = Json::parse(answer); !head["error"].is_null())
      throw Unavailable("NATS: " + head["error"]["description"].text());
  }
}

}  // namespace outlierd::cluster
