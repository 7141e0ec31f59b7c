#include "daemon/store/schema.hpp"

#include <fmt/format.h>

#include "daemon/random_id.hpp"
#include "daemon/store/log_table.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"

namespace outlierd::schema {
namespace {

constexpr std::int64_t kApplicationId = 0x6f75746c;  // "outl"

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

// Since formats 2 and 3.
constexpr std::string_view kAdditions = R"(
  CREATE TABLE IF NOT EXISTS side_logs(key INTEGER PRIMARY KEY, stored_at INTEGER, history INTEGER, label TEXT, message TEXT, checksum INTEGER);
  CREATE INDEX IF NOT EXISTS side_logs_by_id ON side_logs({0});
  CREATE INDEX IF NOT EXISTS alerts_by_id ON alerts({0});
  CREATE TABLE IF NOT EXISTS open_ids(log INTEGER, id TEXT, last_key INTEGER, PRIMARY KEY(log, id)) WITHOUT ROWID;
)";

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
  // FULL, because NORMAL does not sync each commit. Debian would overwrite every deleted page. A
  // large commit would write its statements' journal to a file, and pages to the log twice.
  database.run_script(fmt::format(
      "PRAGMA page_size = {}; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
      "PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 33554432; PRAGMA cache_size = -4096;"
      "PRAGMA temp_store = MEMORY; PRAGMA cache_spill = -32768",
      kPageBytes));
  database.transact([&] {
    if (format == 0) {
      database.run_script(fmt::format("{} PRAGMA application_id = {}", kTables, kApplicationId));
      database.run("INSERT INTO meta VALUES('log_id', ?)", random_id());
    } else if (database.integer(
                   "SELECT count(*) FROM pragma_table_info('alerts') WHERE name = 'checksum'") ==
               0) {
      database.run_script("ALTER TABLE alerts ADD checksum INTEGER");
    }
    database.run_script(fmt::format(kAdditions, kIdOfMessage));
    if (format == kFormat) return;
    for (const Log log : kLogs) LogTable(database, log).finish_rebuilding();
    // This also keeps an older version from taking newer snapshots for damage.
    database.run_script(fmt::format("PRAGMA user_version = {}", kFormat));
  });
  return format == 0;
}

bool is_sound_envelope(std::string_view bytes) try {
  unseal(bytes, UINT32_MAX);
  return true;
} catch (const DamagedData&) {
  return false;
}

}  // namespace outlierd::schema
