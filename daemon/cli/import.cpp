#include <array>
#include <filesystem>

#include "core/numeric/hash.hpp"
#include "daemon/cli/commands.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/cluster/cursors.hpp"
#include "daemon/cluster/log_stream.hpp"
#include "daemon/store/state_database.hpp"
#include "daemon/worker.hpp"
#include "protocol/input_error.hpp"
#include "protocol/stored/grouping_cursor.hpp"
#include "protocol/wire/json.hpp"

// Copies a single node's state into a new cluster.
namespace outlierd::cli {
namespace {

using namespace cluster;

void require_clean_stop(StateDatabase& database) {
  std::uint64_t oldest = UINT64_MAX;
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    oldest = std::min(oldest, database.partition(partition).checkpoint.seq);
  database.for_each_record(oldest, [](const Record& /*record*/) -> bool {
    throw InputError(
        "the state has a journal tail; run `outlierd serve` on it and stop it with SIGTERM first");
  });
}

void open_empty(Nats& nats, const Streams& streams) {
  std::string cause;
  const bool is_open = wait_until(15 * kSecond, [&] {
    try {
      streams.open(nats);
      return true;
    } catch (const Unavailable& error) {
      cause = error.what();
      return false;
    }
  });
  if (!is_open) throw Unavailable(cause);
  if (nats.extent(streams.snapshots).second + nats.extent(streams.of(Log::kAlerts)).second > 0) {
    throw InputError(fmt::format(
        "the cluster {} has been used; import before any node starts, or choose another nats.name",
        streams.name));
  }
}

// Under their old seqs where retention has not cut the log, and otherwise from 1. Returns how many.
std::size_t copy_log(Log log, StateDatabase& database, Nats& nats, const Streams& streams) {
  LogStream stream(nats, streams, log);
  std::array<std::uint64_t, kPartitions> last{};
  std::size_t count = 0;
  const auto copy = [&](const LogEntry& entry) {
    std::uint64_t& seq = last[partition_of(stable_hash(entry.label))];
    const LogMessage message{0, 0, entry.history, entry.label, std::string(entry.body())};
    seq = stream.append({&message, 1}, {log == Log::kAlerts ? std::optional(seq) : std::nullopt})
              .value_or(seq);
    ++count;
  };
  database.for_each_entry(log, copy);
  return count;
}

// The logs may have new numbers, so its places are counted from their ends.
void copy_grouping(StateDatabase& database, Nats& nats, const Streams& streams) {
  auto grouping = GroupingCursor::decode(database.cursor(GroupingCursor::kName));
  if (!grouping) return;
  const std::uint64_t behind =
      database.file().table_of(Log::kAlerts).last_seq() - grouping->alert_seq;
  const std::uint64_t last = nats.extent(streams.of(Log::kAlerts)).second;
  grouping->alert_seq = last - std::min(last, behind);
  grouping->incident_seq = nats.extent(streams.of(Log::kIncidents)).second;
  write_cursor(nats, streams, GroupingCursor::kName, grouping->encode());
}

std::size_t copy_series(StateDatabase& database, Nats& nats, const Streams& streams) {
  std::size_t count = 0;
  database.for_each_snapshot([&](std::uint8_t partition, Snapshot snapshot) {
    nats.publish(streams.snapshots, std::to_string(partition),
                 pack(Slice{{}, 0, {{snapshot.series, 0, std::move(snapshot.bytes)}}}));
    ++count;
  });
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
    Slice last{{}, 0, {}, true, database.partition(partition).checkpoint};
    last.checkpoint.seq = 0;
    nats.publish(streams.snapshots, std::to_string(partition), pack(last));
  }
  return count;
}

}  // namespace

int import_state(const Arguments& arguments) {
  const Config config = config_of(arguments);
  if (config.integrations.nats.url.empty())
    throw InputError("import needs --nats, or nats.url in the config");
  if (!std::filesystem::exists(database_in(arguments.subject)))
    throw InputError(arguments.subject + ": there is no outlierd.db");
  StateDatabase database(arguments.subject);
  require_clean_stop(database);
  const Streams streams(config);
  Nats nats(config.integrations.nats);
  open_empty(nats, streams);
  const std::size_t alerts = copy_log(Log::kAlerts, database, nats, streams);
  const std::size_t series = copy_series(database, nats, streams);
  for (const Log log : std::span(kLogs).subspan(1)) copy_log(log, database, nats, streams);
  copy_grouping(database, nats, streams);
  for (const std::string& report : database.file().damage().reports) print_note(report);
  print_line(arguments.json
                 ? json_object("ok", true, "series", series, "alerts", alerts)
                 : fmt::format("imported {} series and {} alert messages", series, alerts));
  return 0;
}

}  // namespace outlierd::cli
