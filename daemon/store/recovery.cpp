#include "daemon/store/recovery.hpp"

#include <array>
#include <utility>

#include "daemon/store/open_alerts.hpp"

namespace outlierd {
namespace {

void hand_over_snapshots(StateDatabase& database, StoreListener& listener,
                         const std::function<bool()>& may_go_on) {
  constexpr std::size_t kHandedAtOnce = 32;
  std::array<std::vector<Snapshot>, kPartitions> gathered;
  database.for_each_snapshot([&](std::uint8_t partition, Snapshot snapshot) {
    gathered[partition].push_back(std::move(snapshot));
    if (gathered[partition].size() < kHandedAtOnce) return;
    may_go_on();
    listener.on_snapshots(partition, std::exchange(gathered[partition], {}));
  });
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    listener.on_snapshots(partition, std::move(gathered[partition]));
}

void hand_over_open_alerts(StateDatabase& database, StoreListener& listener) {
  auto open = std::make_shared<OpenAlerts>();
  database.for_each_entry(Log::kAlerts, [&](const LogEntry& alert) { open->take(alert); });
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
    listener.on_older_records(partition, database.partition(partition).alerts_through, open);
}

}  // namespace

void hand_over_state(StateDatabase& database, StoreListener& listener,
                     const std::function<bool()>& may_go_on) {
  std::uint64_t checkpointed = UINT64_MAX;
  for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
    const auto state = database.partition(partition);
    checkpointed = std::min(checkpointed, state.checkpoint.seq);
    listener.on_partition_gained(partition, state.checkpoint, state.alerts_through);
  }
  hand_over_snapshots(database, listener, may_go_on);
  bool has_older_tail = false;
  database.for_each_record(checkpointed, [&](Record record) {
    if (record.detector != kDetectorVersion && !std::exchange(has_older_tail, true))
      hand_over_open_alerts(database, listener);
    listener.on_record(std::make_shared<const Record>(std::move(record)));
    return may_go_on();
  });
}

}  // namespace outlierd
