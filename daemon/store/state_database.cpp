#include "daemon/store/state_database.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <system_error>

#include "daemon/clock.hpp"
#include "daemon/log.hpp"
#include "daemon/random_id.hpp"
#include "protocol/archive.hpp"

namespace outlierd {
namespace {

using sqlite::Blob;

constexpr std::int64_t kApplicationId = 0x6f75746c;  // "outl"
// Every commit writes some whole pages, and the larger they are, the longer an alert waits.
constexpr std::size_t kPageBytes = 8192;
// The commit that takes the write-ahead log past this also copies it into the database.
constexpr std::size_t kLongestLogBytes = std::size_t{1} << 20;
constexpr std::int64_t kRowsTrimmedAtOnce = 1000;
constexpr Micros kProducerMemory = 30 * kDay;

constexpr std::string_view kTables = R"(
  CREATE TABLE meta(key TEXT PRIMARY KEY, value) WITHOUT ROWID;
  CREATE TABLE journal(seq INTEGER PRIMARY KEY, record BLOB);
  CREATE TABLE producers(name TEXT PRIMARY KEY, batch INTEGER, seen_at INTEGER) WITHOUT ROWID;
  CREATE TABLE snapshots(series TEXT UNIQUE, part INTEGER, seq INTEGER, bytes BLOB);
  CREATE TABLE checkpoints(part INTEGER PRIMARY KEY, seq INTEGER, wall_clock INTEGER, rules BLOB);
  CREATE TABLE alerts_through(part INTEGER PRIMARY KEY, seq INTEGER);
  CREATE TABLE alerts(seq INTEGER PRIMARY KEY, series TEXT, stored_at INTEGER, history INTEGER, message TEXT);
  CREATE INDEX alerts_by_series ON alerts(series);
  CREATE TABLE cursors(name TEXT PRIMARY KEY, cursor TEXT) WITHOUT ROWID;
)";

std::int64_t number(std::uint64_t value) {
  return static_cast<std::int64_t>(std::min<std::uint64_t>(value, INT64_MAX));
}

std::string path_in(const std::string& folder) {
  return folder.empty() ? ":memory:" : (std::filesystem::absolute(folder) / "outlierd.db").string();
}

}  // namespace

StateDatabase::FolderLock::FolderLock(const std::string& folder) {
  if (folder.empty()) return;
  std::error_code error;
  if (std::filesystem::create_directories(folder, error)) {
    std::filesystem::permissions(folder, std::filesystem::perms::owner_all, error);
  }
  descriptor_ = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0)
    throw sqlite::Error(error ? error.message() : std::generic_category().message(errno));
  if (flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return;
  close(descriptor_);
  throw sqlite::Error("it is in use by another outlierd");
}

StateDatabase::FolderLock::~FolderLock() {
  if (descriptor_ >= 0) close(descriptor_);
}

StateDatabase::StateDatabase(const std::string& folder, std::size_t most_bytes)
    : lock_(folder), database_(path_in(folder)) {
  const std::int64_t format = database_.integer("PRAGMA user_version");
  if (format > kFormat) {
    throw sqlite::Error(
        fmt::format("its format, {}, is newer than this outlierd's, {}", format, kFormat));
  }
  if (format > 0 && database_.integer("PRAGMA application_id") != kApplicationId) {
    throw sqlite::Error("outlierd.db belongs to another program");
  }
  // FULL, because NORMAL does not sync each commit. Debian would overwrite every deleted page.
  database_.run_script(fmt::format(
      "PRAGMA page_size = {}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
      "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432; PRAGMA cache_size = -4096",
      kPageBytes));
  // A database keeps the page size that it was made with.
  const std::size_t page_bytes = database_.integer("PRAGMA page_size");
  database_.run_script(
      fmt::format("PRAGMA wal_autocheckpoint = {}", kLongestLogBytes / page_bytes));
  if (format == 0) {
    transact([&] {
      database_.run_script(fmt::format("{} PRAGMA user_version = {}; PRAGMA application_id = {}",
                                       kTables, kFormat, kApplicationId));
      database_.run("INSERT INTO meta VALUES('log_id', ?), ('trimmed_alerts', 0)", random_id());
    });
  } else if (format < kFormat) {
    // The tables are the same, and what is in them says its own format. This keeps the older
    // version from taking newer snapshots for damage.
    database_.run_script(fmt::format("PRAGMA user_version = {}", kFormat));
  }
  if (most_bytes > 0)
    database_.run_script(fmt::format("PRAGMA max_page_count = {}", most_bytes / page_bytes + 1));
}

void StateDatabase::transact(const std::function<void()>& work) {
  try {
    database_.run("BEGIN IMMEDIATE");
    work();
    database_.run("COMMIT");
  } catch (...) {
    database_.roll_back();
    throw;
  }
}

void StateDatabase::make_room() {
  database_.run("PRAGMA wal_checkpoint(TRUNCATE)");
}

bool StateDatabase::take_batch(const std::string& producer, std::int64_t batch) {
  if (database_.integer("SELECT batch >= ? FROM producers WHERE name = ?", batch, producer) != 0)
    return false;
  database_.run("REPLACE INTO producers VALUES(?, ?, ?)", producer, batch, wall_time());
  return true;
}

void StateDatabase::add_record(const Record& record) {
  database_.run("INSERT INTO journal VALUES(?, ?)", number(record.seq), Blob{record.encode()});
}

void StateDatabase::add_alert(const StoredAlert& alert) {
  database_.run("INSERT INTO alerts VALUES(?, ?, ?, ?, ?)", number(alert.seq), alert.series,
                alert.stored_at, std::int64_t{alert.history ? 1 : 0}, alert.message);
}

void StateDatabase::set_alerts_through(std::uint8_t partition, std::uint64_t seq) {
  database_.run(
      "INSERT INTO alerts_through VALUES(?1, ?2) ON CONFLICT DO UPDATE SET seq = max(seq, ?2)",
      std::int64_t{partition}, number(seq));
}

void StateDatabase::put_snapshot(std::uint8_t partition, const Snapshot& snapshot) {
  if (snapshot.bytes.empty())
    return database_.run("DELETE FROM snapshots WHERE series = ?", snapshot.series);
  database_.run(
      "INSERT INTO snapshots VALUES(?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET seq = ?3, bytes = ?4",
      snapshot.series, std::int64_t{partition}, number(snapshot.seq), Blob{snapshot.bytes});
}

void StateDatabase::set_checkpoint(std::uint8_t partition, const Checkpoint& checkpoint) {
  database_.run("REPLACE INTO checkpoints VALUES(?, ?, ?, ?)", std::int64_t{partition},
                number(checkpoint.seq), checkpoint.wall_clock, Blob{checkpoint.rules});
}

void StateDatabase::set_cursor(const std::string& name, const std::string& cursor) {
  database_.run("REPLACE INTO cursors VALUES(?, ?)", name, cursor);
}

bool StateDatabase::trim_journal(std::size_t most_bytes) {
  constexpr std::size_t kLeastCostOfARow = 1024;
  const std::int64_t needed_after = database_.integer(
      "SELECT iif(count(*) = ?, min(seq), 0) FROM checkpoints", number(kPartitions));
  std::int64_t last = 0;
  std::size_t bytes = 0;
  {
    auto rows =
        database_.query("SELECT seq, length(record) FROM journal WHERE seq <= ? ORDER BY seq");
    for (rows.bind(needed_after); bytes < most_bytes && rows.step();) {
      last = rows.integer(0);
      bytes += std::max<std::size_t>(rows.integer(1), kLeastCostOfARow);
    }
  }
  if (last > 0) database_.run("DELETE FROM journal WHERE seq <= ?", last);
  return bytes >= most_bytes;
}

bool StateDatabase::trim_alerts(const Retention& retention) {
  const std::int64_t trimmed =
      database_.integer("SELECT value FROM meta WHERE key = 'trimmed_alerts'");
  const std::int64_t bound = trimmed + kRowsTrimmedAtOnce;
  const std::int64_t too_old =
      database_.integer("SELECT max(seq) FROM alerts WHERE seq <= ? AND stored_at < ?", bound,
                        wall_time() - retention.age);
  const std::int64_t last =
      std::min(std::max(too_old, number(last_alert_seq()) - number(retention.count)), bound);
  if (last <= trimmed) return false;
  database_.run("DELETE FROM alerts WHERE seq <= ?", last);
  database_.run("UPDATE meta SET value = ? WHERE key = 'trimmed_alerts'", last);
  return last == bound;
}

void StateDatabase::forget_old_producers() {
  constexpr std::int64_t kMostProducers = 1'000'000;
  database_.run(
      "DELETE FROM producers WHERE seen_at <= max(?, ifnull((SELECT seen_at FROM producers ORDER "
      "BY seen_at DESC LIMIT 1 OFFSET ?), 0))",
      wall_time() - kProducerMemory, kMostProducers);
}

StateDatabase::PartitionState StateDatabase::partition(std::uint8_t partition) {
  PartitionState state;
  state.alerts_through =
      database_.integer("SELECT seq FROM alerts_through WHERE part = ?", std::int64_t{partition});
  auto query = database_.query("SELECT seq, rules, wall_clock FROM checkpoints WHERE part = ?");
  if (query.bind(std::int64_t{partition}).step()) {
    state.checkpoint = {static_cast<std::uint64_t>(query.integer(0)), std::string(query.bytes(1)),
                        query.integer(2)};
  }
  return state;
}

void StateDatabase::for_each_snapshot(const std::function<void(std::uint8_t, Snapshot)>& take) {
  // Row by row, so that a broken page costs only the rows on it.
  const std::int64_t last = database_.integer("SELECT max(rowid) FROM snapshots");
  log::Throttle damage;
  for (std::int64_t row = 1; row <= last; ++row) {
    try {
      auto query = database_.query(
          "SELECT rowid, part, series, seq, bytes FROM snapshots WHERE rowid >= ? LIMIT 1");
      if (!query.bind(row).step()) return;
      row = std::max(row, query.integer(0));
      take(static_cast<std::uint8_t>(static_cast<std::uint64_t>(query.integer(1)) % kPartitions),
           {std::string(query.bytes(2)), static_cast<std::uint64_t>(query.integer(3)),
            std::string(query.bytes(4))});
    } catch (const sqlite::Error& error) {
      damage.warn("snapshot row {} is damaged, and its series starts over: {}", row, error.what());
    }
  }
}

void StateDatabase::for_each_record(const std::function<bool(Record)>& take) {
  auto query = database_.query("SELECT seq, record FROM journal ORDER BY seq");
  while (query.step()) {
    try {
      Record record = Record::decode(query.bytes(1));
      record.seq = query.integer(0);
      if (!take(std::move(record))) return;
    } catch (const DamagedData& error) {
      log::error("journal record {} is damaged, and its observations are lost: {}",
                 query.integer(0), error.what());
    }
  }
}

AlertPage StateDatabase::read_alerts(const AlertQuery& query) {
  constexpr std::array kQueries{
      "SELECT seq, series, message, history, stored_at FROM alerts WHERE seq > ?1 AND ?2 = '' "
      "ORDER BY seq LIMIT ?3",
      "SELECT seq, series, message, history, stored_at FROM alerts WHERE seq > ?1 AND ?2 = '' "
      "ORDER BY seq DESC LIMIT ?3",
      "SELECT seq, series, message, history, stored_at FROM alerts WHERE seq > ?1 AND series = ?2 "
      "ORDER BY seq LIMIT ?3",
      "SELECT seq, series, message, history, stored_at FROM alerts WHERE seq > ?1 AND series = ?2 "
      "ORDER BY seq DESC LIMIT ?3"};
  AlertPage page;
  page.first_seq = 1 + database_.integer("SELECT value FROM meta WHERE key = 'trimmed_alerts'");
  page.last_seq = last_alert_seq();
  auto rows = database_.query(kQueries[(query.series.empty() ? 0 : 2) + (query.newest ? 1 : 0)]);
  for (rows.bind(number(query.after), query.series, number(query.limit)); rows.step();) {
    page.alerts.push_back({static_cast<std::uint64_t>(rows.integer(0)), std::string(rows.bytes(1)),
                           std::string(rows.bytes(2)), rows.integer(3) != 0, rows.integer(4)});
  }
  if (query.newest) std::ranges::reverse(page.alerts);
  return page;
}

std::string StateDatabase::cursor(const std::string& name) {
  auto query = database_.query("SELECT cursor FROM cursors WHERE name = ?");
  return query.bind(name).step() ? std::string(query.bytes(0)) : std::string();
}

std::string StateDatabase::log_id() {
  auto query = database_.query("SELECT value FROM meta WHERE key = 'log_id'");
  return query.step() ? std::string(query.bytes(0)) : std::string();
}

std::uint64_t StateDatabase::last_alert_seq() {
  return database_.integer(
      "SELECT ifnull((SELECT max(seq) FROM alerts), value) FROM meta WHERE key = 'trimmed_alerts'");
}

std::uint64_t StateDatabase::last_record_seq() {
  return std::max(database_.integer("SELECT max(seq) FROM journal"),
                  database_.integer("SELECT max(seq) FROM alerts_through"));
}

}  // namespace outlierd
