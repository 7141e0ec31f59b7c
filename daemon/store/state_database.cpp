#include "daemon/store/state_database.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "core/numeric/hash.hpp"
#include "daemon/store/schema.hpp"
#include "protocol/stored/archive.hpp"

namespace outlierd {
namespace {

using schema::number;
using sqlite::Blob;

constexpr Micros kProducerMemory = 30 * kDay;

}  // namespace

void StateDatabase::make_room() {
  tables().run("PRAGMA wal_checkpoint(TRUNCATE)");
}

bool StateDatabase::take_batch(const std::string& producer, std::int64_t batch, Micros now) {
  if (tables().integer("SELECT batch >= ? FROM producers WHERE name = ?", batch, producer) != 0)
    return false;
  tables().run("REPLACE INTO producers VALUES(?, ?, ?)", producer, batch, now);
  return true;
}

void StateDatabase::add_record(const Record& record) {
  tables().run("INSERT INTO journal VALUES(?, ?)", number(record.seq), Blob{record.encode()});
}

void StateDatabase::set_alerts_through(std::uint8_t partition, std::uint64_t seq) {
  tables().run(
      "INSERT INTO alerts_through VALUES(?1, ?2) ON CONFLICT DO UPDATE SET seq = max(seq, ?2)",
      std::int64_t{partition}, number(seq));
}

void StateDatabase::put_snapshot(std::uint8_t partition, const Snapshot& snapshot) {
  if (snapshot.bytes.empty())
    return tables().run("DELETE FROM snapshots WHERE series = ?", snapshot.series);
  tables().run(
      "INSERT INTO snapshots VALUES(?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET seq = ?3, bytes = ?4",
      snapshot.series, std::int64_t{partition}, number(snapshot.seq), Blob{snapshot.bytes});
}

void StateDatabase::set_checkpoint(std::uint8_t partition, const Checkpoint& checkpoint) {
  tables().run("REPLACE INTO checkpoints VALUES(?, ?, ?, ?)", std::int64_t{partition},
               number(checkpoint.seq), checkpoint.wall_clock, Blob{checkpoint.state});
}

void StateDatabase::set_cursor(const std::string& name, const std::string& cursor) {
  tables().run("REPLACE INTO cursors VALUES(?, ?)", name, cursor);
}

bool StateDatabase::trim_journal(std::size_t most_bytes) {
  constexpr std::size_t kLeastCostOfARow = 1024;
  const std::int64_t needed_after = tables().integer(
      "SELECT iif(count(*) = ?, min(seq), 0) FROM checkpoints", number(kPartitions));
  std::int64_t last = 0;
  std::size_t bytes = 0;
  {
    auto rows =
        tables().query("SELECT seq, length(record) FROM journal WHERE seq <= ? ORDER BY seq");
    for (rows.bind(needed_after); bytes < most_bytes && rows.step();) {
      last = rows.integer(0);
      bytes += std::max<std::size_t>(rows.integer(1), kLeastCostOfARow);
    }
  }
  if (last > 0) tables().run("DELETE FROM journal WHERE seq <= ?", last);
  return bytes >= most_bytes;
}

void StateDatabase::forget_old_producers(Micros now) {
  constexpr std::int64_t kMostProducers = 1'000'000;
  tables().run(
      "DELETE FROM producers WHERE seen_at <= max(?, ifnull((SELECT seen_at FROM producers ORDER "
      "BY seen_at DESC LIMIT 1 OFFSET ?), 0))",
      now - kProducerMemory, kMostProducers);
}

StateDatabase::Progress StateDatabase::partition(std::uint8_t partition) {
  Progress state;
  state.alerts_through =
      tables().integer("SELECT seq FROM alerts_through WHERE part = ?", std::int64_t{partition});
  auto query = tables().query("SELECT seq, rules, wall_clock FROM checkpoints WHERE part = ?");
  if (query.bind(std::int64_t{partition}).step()) {
    state.checkpoint = {static_cast<std::uint64_t>(query.integer(0)), std::string(query.bytes(1)),
                        query.integer(2)};
  }
  return state;
}

void StateDatabase::for_each_snapshot(const std::function<void(std::uint8_t, Snapshot)>& take) {
  for (auto rows = tables().query("SELECT series, seq, bytes FROM snapshots"); rows.step();) {
    // The checksum covers only the bytes, and a seq in the future would make the series deaf.
    take(partition_of(stable_hash(rows.bytes(0))),
         {std::string(rows.bytes(0)),
          std::min<std::uint64_t>(rows.integer(1), file_.mark().record_seq),
          std::string(rows.bytes(2))});
  }
}

void StateDatabase::for_each_record(std::uint64_t after, const std::function<bool(Record)>& take) {
  auto query = tables().query("SELECT seq, record FROM journal WHERE seq > ? ORDER BY seq");
  for (query.bind(number(after)); query.step();) {
    try {
      Record record = Record::decode(query.bytes(1));
      record.seq = query.integer(0);
      if (!take(std::move(record))) return;
    } catch (const DamagedData& error) {
      file_.damage().report(
          fmt::format("journal record {} is damaged, and its observations are lost: {}",
                      query.integer(0), error.what()));
    }
  }
}

void StateDatabase::for_each_entry(Log log, const std::function<void(const LogEntry&)>& take) {
  for (LogPage page; !(page = read(log, {page.through}, true)).entries.empty();)
    std::ranges::for_each(page.entries, take);
}

LogPage StateDatabase::read(Log log, const LogQuery& query, bool with_retained) {
  constexpr std::size_t kMostReported = 10'000;
  return file_.table_of(log).read(
      query,
      [&](std::uint64_t seq) {
        if (damaged_entries_.size() >= kMostReported || !damaged_entries_.emplace(log, seq).second)
          return;
        file_.damage().report(fmt::format("{} message {} is damaged, and is passed over",
                                          LogTable::kNames.at(static_cast<std::size_t>(log)), seq));
      },
      with_retained);
}

std::string StateDatabase::cursor(const std::string& name) {
  auto query = tables().query("SELECT cursor FROM cursors WHERE name = ?");
  return query.bind(name).step() ? std::string(query.bytes(0)) : std::string();
}

std::size_t StateDatabase::used_bytes() {
  return (tables().integer("PRAGMA page_count") - tables().integer("PRAGMA freelist_count")) *
         tables().integer("PRAGMA page_size");
}

std::size_t StateDatabase::journal_bytes() {
  return tables().integer("SELECT sum(length(record)) FROM journal");
}

}  // namespace outlierd
