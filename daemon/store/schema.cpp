#include "daemon/store/schema.hpp"

#include <fmt/format.h>

#include "core/numeric/hash.hpp"
#include "daemon/random_id.hpp"
#include "protocol/input_error.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd::schema {
namespace {

constexpr std::int64_t kApplicationId = 0x6f75746c;  // "outl"
// The commit that takes the write-ahead log past this also copies it into the database.
constexpr std::size_t kLongestLogBytes = std::size_t{1} << 20;

// salvage.cpp knows each table by the types of its columns.
constexpr std::string_view kTables = R"(
  CREATE TABLE meta(key TEXT PRIMARY KEY, value) WITHOUT ROWID;
  CREATE TABLE journal(seq INTEGER PRIMARY KEY, record BLOB);
  CREATE TABLE producers(name TEXT PRIMARY KEY, batch INTEGER, seen_at INTEGER) WITHOUT ROWID;
  CREATE TABLE snapshots(series TEXT UNIQUE, part INTEGER, seq INTEGER, bytes BLOB);
  CREATE TABLE checkpoints(part INTEGER PRIMARY KEY, seq INTEGER, wall_clock INTEGER, rules BLOB);
  CREATE TABLE alerts_through(part INTEGER PRIMARY KEY, seq INTEGER);
  CREATE TABLE alerts(seq INTEGER PRIMARY KEY, series TEXT, stored_at INTEGER, history INTEGER, message TEXT, checksum INTEGER);
  CREATE INDEX alerts_by_series ON alerts(series);
  CREATE TABLE cursors(name TEXT PRIMARY KEY, cursor TEXT) WITHOUT ROWID;
)";

// Since format 2. A side log's key is its number and then its seq. The queries repeat the indexes'
// expression, which finds a message's id.
constexpr std::string_view kAdditions = R"(
  CREATE TABLE IF NOT EXISTS side_logs(key INTEGER PRIMARY KEY, stored_at INTEGER, history INTEGER, label TEXT, message TEXT, checksum INTEGER);
  CREATE INDEX IF NOT EXISTS side_logs_by_id ON side_logs(substr(message, instr(message, '"id":"') + 6, 16));
  CREATE INDEX IF NOT EXISTS alerts_by_id ON alerts(substr(message, instr(message, '"id":"') + 6, 16));
)";

std::int64_t checksum_of(const StoredAlert& alert) {
  const std::uint64_t others = stable_hash(alert.series) + 2 * alert.seq + (alert.history ? 1 : 0);
  return static_cast<std::int64_t>(stable_hash(alert.message) ^ mix_bits(others));
}

}  // namespace

bool prepare(sqlite::Database& database) {
  const std::int64_t format = database.integer("PRAGMA user_version");
  if (format > kFormat) {
    throw std::runtime_error(
        fmt::format("its format, {}, is newer than this outlierd's, {}", format, kFormat));
  }
  const std::int64_t application = database.integer("PRAGMA application_id");
  if (application != kApplicationId && database.integer("SELECT count(*) FROM sqlite_schema") > 0)
    throw std::runtime_error("outlierd.db belongs to another program");
  // FULL, because NORMAL does not sync each commit. Debian would overwrite every deleted page.
  database.run_script(fmt::format(
      "PRAGMA page_size = {}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
      "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432; PRAGMA cache_size = -4096",
      kPageBytes));
  // A database keeps the page size that it was made with.
  database.run_script(fmt::format("PRAGMA wal_autocheckpoint = {}",
                                  kLongestLogBytes / database.integer("PRAGMA page_size")));
  database.transact([&] {
    if (format == 0) {
      database.run_script(fmt::format("{} PRAGMA application_id = {}", kTables, kApplicationId));
      database.run("INSERT INTO meta VALUES('log_id', ?), ('trimmed_alerts', 0)", random_id());
    } else if (database.integer(
                   "SELECT count(*) FROM pragma_table_info('alerts') WHERE name = 'checksum'") ==
               0) {
      database.run_script("ALTER TABLE alerts ADD checksum INTEGER");
    }
    database.run_script(std::string(kAdditions));
    // This also keeps an older version from taking newer snapshots for damage.
    if (format < kFormat) database.run_script(fmt::format("PRAGMA user_version = {}", kFormat));
  });
  return format == 0;
}

void add_alert(sqlite::Database& database, const StoredAlert& alert) {
  database.run("REPLACE INTO alerts VALUES(?, ?, ?, ?, ?, ?)", number(alert.seq), alert.series,
               alert.stored_at, std::int64_t{alert.history ? 1 : 0}, alert.message,
               checksum_of(alert));
}

void add_to_side_log(sqlite::Database& database, Side side, const StoredAlert& message) {
  database.run("REPLACE INTO side_logs VALUES(?, ?, ?, ?, ?, ?)", key_of(side, message.seq),
               message.stored_at, std::int64_t{message.history ? 1 : 0}, message.series,
               message.message, checksum_of(message));
}

bool is_sound(const StoredAlert& alert, std::int64_t checksum) try {
  if (checksum != 0) return checksum == checksum_of(alert);
  const Json message = Json::parse(alert.message);
  return message["seq"].count() == number(alert.seq) && message["series"].text() == alert.series;
} catch (const InputError&) {
  return false;
}

bool is_sound_envelope(std::string_view bytes) try {
  unseal(bytes, UINT32_MAX);
  return true;
} catch (const DamagedData&) {
  return false;
}

}  // namespace outlierd::schema
