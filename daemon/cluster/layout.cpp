#include "daemon/cluster/layout.hpp"

#include <fmt/format.h>

#include "daemon/random_id.hpp"
#include "protocol/input_error.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd::cluster {
namespace {

Stream stream_of(const std::string& fleet, const char* part) {
  return {fleet + '_' + part, fleet + '.' + part + '.'};
}

}  // namespace

Streams::Streams(const Config& config)
    : name(config.integrations.nats.name),
      journal(stream_of(name, "journal")),
      snapshots(stream_of(name, "snapshots")),

      meta(stream_of(name, "meta")),
      leases{"KV_" + name + "_leases", "$KV." + name + "_leases.", true, kLeaseTime},
      alert_index(stream_of(name, "alert_index")),
      logs{stream_of(name, "alerts"), stream_of(name, "incidents"),
           stream_of(name, "acknowledgements"), stream_of(name, "evidence"),
           stream_of(name, "members")},
      open_entries(stream_of(name, "open")) {
  const auto retain = [&](Stream& stream) {
    stream.max_age = config.server.alert_retention;
    stream.max_count = static_cast<std::int64_t>(config.server.alert_retention_count);
  };

  retain(alert_index);
  for (Stream& log : logs) retain(log);
  Stream& operators = logs.at(static_cast<std::size_t>(Log::kOperators));
  operators = {operators.name, operators.prefix, false, 0, Retention::kOperatorActs, true};
  meta.keeps_only_last = true;
}

std::string Streams::open(Nats& nats) const {
  nats.create_if_missing(meta);
  if (!nats.last(meta, "log")) {
    nats.publish(meta, "log", json_object("format", kFormat, "log_id", random_id()), {0});
  }
  const Json log = Json::parse(nats.last(meta, "log").value_or(StreamMessage{}).data);
  if (log["format"].count() > kFormat) {
    throw InputError(fmt::format("the cluster's format, {}, is newer than this outlierd's, {}",
                                 log["format"].count(), kFormat));
  }
  for (const Stream* stream : {&journal, &snapshots, &leases, &alert_index, &open_entries})
    nats.create_if_missing(*stream);
  for (const Stream& each : logs) nats.create_if_missing(each);
  return log["log_id"].text();
}

}  // namespace outlierd::cluster
