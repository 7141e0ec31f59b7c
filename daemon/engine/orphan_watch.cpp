#include "daemon/engine/orphan_watch.hpp"

#include "daemon/clock.hpp"
#include "daemon/engine/partition.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {

void OrphanWatch::tick() {
  // A series that there was no memory for still has its alerts, on disk.
  const Counters& counters = engine_.counters();
  if (!engine_.is_ready() || checked_ == engine_.recoveries() ||
      counters.unloaded_snapshots + counters.shed > 0)
    return;
  worker_.start([this] { return check(); });
  worker_.wake();
}

std::vector<LogEntry> OrphanWatch::find_suspects(const WaitingStore& store) {
  struct Search {
    std::array<std::map<std::uint64_t, std::string>, kPartitions> series_by_id;
    std::vector<LogEntry> suspects;
  };
  const auto search = std::make_shared<Search>();
  store.for_each_open(Log::kAlerts, [&](const LogEntry& entry) {
    search->series_by_id[partition_of(stable_hash(entry.label))][entry.id] = entry.label;
  });
  const auto look = [search](const Partition& partition) {
    for (const auto& [id, series] : search->series_by_id[partition.number()]) {
      if (!partition.has_open_alert(series, id))
        search->suspects.push_back({.label = series, .message = {}, .id = id});
    }
  };
  store.complete([&](const auto& done) { engine_.ask_partitions(look, [done] { done({}); }); });
  return std::move(search->suspects);
}

Micros OrphanWatch::check() {
  // Time for the last check's messages to reach the log.
  constexpr Micros kLeastInterval = 5 * kSecond;
  const std::uint64_t recoveries = engine_.recoveries();
  if (recoveries == checked_ || steady_time() < not_before_) return kHour;
  const WaitingStore store{engine_.store(), worker_.stop_token()};
  const std::vector<LogEntry> suspects = find_suspects(store);
  // Those that have just ended by themselves may still be on their way to the log.
  if (!suspects.empty()) store.store.drain();
  if (!suspects.empty() && !store.store.trouble().empty()) return kHour;
  std::vector<Record> records;
  for (const LogEntry& suspect : suspects) {
    const LogPage page = store.read(Log::kAlerts, {.id = format_id(suspect.id)});
    if (page.entries.empty() || !page.entries.back().is_open) continue;
    records.push_back({.kind = Record::Kind::kEndOrphan,
                       .payload = page.entries.back().message,
                       .partition = partition_of(stable_hash(suspect.label))});
  }
  // A partition that has come or gone meanwhile was behind the log, or ahead of it.
  if (!engine_.is_ready() || engine_.recoveries() != recoveries) return kHour;
  if (!records.empty())
    log::warn("{} open alerts end, as their series' stored state was lost", records.size());
  not_before_ = records.empty() ? 0 : steady_time() + kLeastInterval;
  store.complete([&](const auto& done) { engine_.submit_all(std::move(records), done); });
  checked_ = recoveries;
  return kHour;
}

}  // namespace outlierd
