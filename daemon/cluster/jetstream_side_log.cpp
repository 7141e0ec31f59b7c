#include "daemon/cluster/jetstream_side_log.hpp"

#include "protocol/wire/alert_json.hpp"

namespace outlierd::cluster {

std::string JetStreamSideLog::publish(std::optional<std::uint64_t> after,
                                      const std::vector<NewAlert>& messages) try {
  for (const NewAlert& each : messages) {
    const auto seq = nats_.publish(stream_, key_of_id(id_in(each.body)),
                                   pack(AlertMessage{0, 0, each.history, each.series, each.body}),
                                   {.expected_in_stream = after.value_or(0)});
    if (!seq) return "another node has written to the log";
    if (after) after = seq;
    hooks_.spread(*seq);
  }
  return {};
} catch (const Unavailable& error) {
  return error.what();
}

}  // namespace outlierd::cluster
