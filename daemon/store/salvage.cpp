#include "daemon/store/salvage.hpp"

#include <fcntl.h>
#include <fmt/format.h>

#include <system_error>

#include "core/numeric/hash.hpp"
#include "daemon/random_id.hpp"
#include "daemon/store/log_table.hpp"
#include "daemon/store/schema.hpp"
#include "protocol/stored/sqlite_pages.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

namespace fs = std::filesystem;
using schema::number;
using sqlite::Blob;

bool is_number_in_meta(std::string_view key) {
  return key == "least_record_seq" || std::ranges::any_of(LogTable::kNames, [&](const char* name) {
           return key == fmt::format("trimmed_{}s", name) ||
                  key == fmt::format("least_{}_seq", name);
         });
}

// Takes rows in any order. Of two versions of one, the newer stays.
class Rebuilder {
 public:
  explicit Rebuilder(sqlite::Database& fresh) : fresh_(fresh) {
    fresh_.run_script(
        "DELETE FROM meta; CREATE TABLE known(series TEXT PRIMARY KEY) WITHOUT ROWID");
  }

  void note_series(std::string_view name) { fresh_.run("REPLACE INTO known VALUES(?)", name); }

  void take(const LooseRow& row) {
    const auto& bytes = row.bytes;
    const auto& integers = row.integers;
    if (!row.rowid) return take_keyed(row);
    const std::int64_t key = *row.rowid;
    const bool is_partition = key >= 0 && key < number(kPartitions);
    if (row.shape == "nb" && schema::is_sound_envelope(bytes[1])) {
      fresh_.run("REPLACE INTO journal VALUES(?, ?)", key, Blob{bytes[1]});
    } else if (row.shape == "tiib") {
      take_snapshot(bytes[0], integers[2], bytes[3]);
    } else if (row.shape == "ni" && is_partition) {
      fresh_.run(
          "INSERT INTO alerts_through VALUES(?1, ?2) ON CONFLICT DO UPDATE SET seq = max(seq, ?2)",
          key, integers[1]);
    } else if (row.shape == "niib" && is_partition) {
      fresh_.run(
          "INSERT INTO checkpoints VALUES(?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE "
          "SET seq = ?2, wall_clock = ?3, rules = ?4 WHERE seq < ?2",
          key, integers[1], integers[2], Blob{bytes[3]});
    } else if (row.shape.starts_with("ntiit")) {
      take_entry(Log::kAlerts,
                 {static_cast<std::uint64_t>(key), std::string(bytes[1]), std::string(bytes[4]),
                  integers[3] != 0, integers[2]},
                 row.shape.size() > 5 ? integers[5] : 0);
    } else if (const std::uint64_t log = key / LogTable::kSeqsOfLog + 1;
               row.shape == "niitti" && log < kLogs.size()) {
      take_entry(kLogs.at(log),
                 {key % LogTable::kSeqsOfLog, std::string(bytes[3]), std::string(bytes[4]),
                  integers[2] != 0, integers[1]},
                 integers[5]);
    }
  }

  void note_open(const sqlite::Query& row) {
    fresh_.run("REPLACE INTO open_ids VALUES(?, ?, ?)", row.integer(0), row.bytes(1),
               row.integer(2));
  }

  void finish(const std::string& log_id) {
    fresh_.run("INSERT OR IGNORE INTO meta VALUES('log_id', ?)", log_id);
    for (const Log log : kLogs) LogTable(fresh_, log).finish_rebuilding();
    fresh_.run("DELETE FROM known WHERE series IN (SELECT series FROM snapshots)");
    raise("least_record_seq", fresh_.integer("SELECT max(seq) FROM snapshots"));
  }

  std::string losses(Damage& damage) {
    std::vector<std::string> lost;
    const std::int64_t series = fresh_.integer("SELECT count(*) FROM known");
    damage.snapshots += series;
    if (series > 0)
      lost.push_back(fmt::format("{} series start over ({})", series, some_lost_series()));
    fresh_.run_script("DROP TABLE known");
    const std::int64_t alerts = fresh_.integer(
        "SELECT max(seq) - count(*) - value FROM alerts, meta "
        "WHERE key = 'trimmed_alerts' AND seq > value");
    if (alerts > 0)
      lost.push_back(fmt::format("{} alert messages are missing from the log", alerts));
    // A failed commit leaves a gap too.
    const std::int64_t records = fresh_.integer(
        "SELECT max(journal.seq) - count(*) - needed FROM journal, "
        "(SELECT ifnull(min(seq), 0) AS needed FROM checkpoints) WHERE journal.seq > needed");
    if (records > 0)
      lost.push_back(
          fmt::format("up to {} journal records are missing, with their observations", records));
    return fmt::format("{} series, {} journal records and {} alert messages were kept{}{}",
                       fresh_.integer("SELECT count(*) FROM snapshots"),
                       fresh_.integer("SELECT count(*) FROM journal"),
                       fresh_.integer("SELECT count(*) FROM alerts"),
                       lost.empty() ? "" : "; lost: ", fmt::join(lost, ", and "));
  }

 private:
  void raise(std::string_view key, std::int64_t value) {
    fresh_.run("INSERT INTO meta VALUES(?1, ?2) ON CONFLICT DO UPDATE SET value = max(value, ?2)",
               key, value);
  }

  // The indexes' entries have the shape of the numbers in `meta`.
  void take_keyed(const LooseRow& row) {
    const std::string_view key = row.bytes.empty() ? "" : row.bytes[0];
    if (row.shape == "tii") {
      fresh_.run(
          "INSERT INTO producers VALUES(?1, ?2, ?3) ON CONFLICT DO UPDATE SET batch = max(batch, "
          "?2)",
          key, row.integers[1], row.integers[2]);
    } else if (row.shape == "tt") {
      fresh_.run(row.bytes[1].starts_with('{') ? "REPLACE INTO cursors VALUES(?, ?)"
                                               : "REPLACE INTO meta VALUES(?, ?)",
                 key, row.bytes[1]);
    } else if (row.shape == "ti" && is_number_in_meta(key)) {
      raise(key, row.integers[1]);
    }
  }

  void take_entry(Log log, const LogEntry& entry, std::int64_t checksum) {
    if (LogTable::is_sound(entry, checksum)) LogTable(fresh_, log).put(entry);
  }

  void take_snapshot(std::string_view series, std::int64_t seq, std::string_view bytes) {
    if (!schema::is_sound_envelope(bytes)) return note_series(series);
    fresh_.run(
        "INSERT INTO snapshots VALUES(?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE "
        "SET seq = ?3, bytes = ?4 WHERE seq < ?3",
        series, std::int64_t{partition_of(stable_hash(series))}, seq, Blob{bytes});
  }

  std::string some_lost_series() {
    constexpr std::size_t kMostNames = 10;
    std::vector<std::string> names;
    for (auto rows = fresh_.query("SELECT series FROM known");
         names.size() <= kMostNames && rows.step();)
      names.push_back(names.size() < kMostNames ? in_quotes(rows.bytes(0)) : "and others");
    return fmt::format("{}", fmt::join(names, ", "));
  }

  sqlite::Database& fresh_;
};

// Only SQLite can bring the write-ahead log's pages into the file; and the index still names the
// series of a table's lost page.
void ask_sqlite(const fs::path& path, Rebuilder& rebuilder) try {
  sqlite::Database old(path);
  old.run("PRAGMA wal_checkpoint(TRUNCATE)");
  for (auto rows = old.query("SELECT series FROM snapshots ORDER BY series"); rows.step();)
    rebuilder.note_series(rows.bytes(0));
  for (auto rows = old.query("SELECT * FROM open_ids"); rows.step();) rebuilder.note_open(rows);
} catch (const sqlite::Error& error) {
  if (!error.is_damage) throw;
}

void read_pages(const fs::path& path, Rebuilder& rebuilder) {
  const Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) throw std::system_error(errno, std::generic_category(), path);
  const ReadAt read = [&](std::uint64_t offset, std::size_t size) {
    std::string bytes(size, '\0');
    bytes.resize(std::max<ssize_t>(pread(file.get(), bytes.data(), size, number(offset)), 0));
    return bytes;
  };
  for_each_loose_row(read, fs::file_size(path), schema::kPageBytes,
                     [&](const LooseRow& row) { rebuilder.take(row); });
}

std::string rebuild(const StateFolder& folder, const fs::path& path, Damage& damage) {
  sqlite::Database fresh(path);
  schema::prepare(fresh);
  // The file is of no use until it is whole, so it needs no log.
  fresh.run_script("PRAGMA journal_mode = OFF; BEGIN");
  const std::string log_id = folder.read_mark().value_or(Mark{random_id()}).log_id;
  Rebuilder rebuilder(fresh);
  ask_sqlite(folder.database(), rebuilder);
  read_pages(folder.database(), rebuilder);
  rebuilder.finish(log_id);
  std::string losses = rebuilder.losses(damage);
  fresh.run_script("COMMIT");
  return losses;
}

}  // namespace

void salvage(const StateFolder& folder, const std::string& cause, Damage& damage) {
  const fs::path fresh = folder.database() += ".new";
  const auto clear = [&] {
    std::error_code ignored;
    for (const char* ending : {"", "-wal", "-shm"}) fs::remove(fs::path(fresh) += ending, ignored);
  };
  clear();
  try {
    const std::string losses = rebuild(folder, fresh, damage);
    const fs::path aside = folder.set_aside_for(fresh);
    damage.report(
        fmt::format("outlierd.db was damaged ({}) and has been repaired: {}. The old file is {}",
                    cause, losses, aside.string()));
  } catch (const std::runtime_error& error) {
    clear();
    throw sqlite::Error(fmt::format(
        "outlierd.db is damaged ({}), and its repair, which needs room for a copy, failed: {}",
        cause, error.what()));
  }
}

}  // namespace outlierd
