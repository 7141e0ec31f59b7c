#include "daemon/store/state_file.hpp"

#include <fmt/format.h>

#include "daemon/clock.hpp"
#include "daemon/store/salvage.hpp"
#include "daemon/store/schema.hpp"

namespace outlierd {

using schema::number;

std::string fault_by(sqlite::Database& database, const char* check) {
  auto rows = database.query(check);
  const std::string_view fault = rows.step() ? rows.bytes(0) : "ok";
  // Its first line only names the database.
  return fault == "ok" ? "" : std::string(fault.substr(fault.rfind('\n') + 1));
}

StateFile::StateFile(const std::string& folder) {
  std::optional<Mark> old;
  bool is_emptied = false;
  if (!folder.empty()) {
    old = folder_.emplace(folder).read_mark();
    std::error_code error;
    is_emptied = std::filesystem::file_size(folder_->database(), error) == 0;
  }
  mark_ = old.value_or(Mark{});
  try {
    check();
  } catch (const sqlite::Error& error) {
    if (!error.is_damage) throw;
    repair(error.what());
    return;
  }
  if (is_emptied || (was_empty_ && old)) {
    damage_.report(
        "outlierd.db was empty or missing, so all series and alerts are lost, and this is a new "
        "log; to go back, stop the daemon and restore a backup");
    mark_ = {};
  }
  compare_with(mark_);
}

sqlite::Database& StateFile::database() {
  if (database_) return *database_;
  auto opened =
      std::make_unique<sqlite::Database>(folder_ ? folder_->database().string() : ":memory:");
  was_empty_ = schema::prepare(*opened);
  database_ = std::move(opened);
  return *database_;
}

// Damage that is left would fail every commit that comes near it.
void StateFile::check() {
  if (const std::string fault = fault_by(database(), "PRAGMA quick_check(1)"); !fault.empty())
    throw sqlite::Error(fault, true);
  if (reached().log_id.empty()) throw sqlite::Error("it has no log_id", true);
}

void StateFile::repair(const std::string& cause) {
  if (!folder_) return;
  database_.reset();
  salvage(*folder_, cause, damage_);
  compare_with(mark_);
}

Mark StateFile::reached() {
  sqlite::Database& tables = database();
  Mark mark;
  if (auto id = tables.query("SELECT value FROM meta WHERE key = 'log_id'"); id.step())
    mark.log_id = id.bytes(0);
  for (const char* query : {"SELECT max(seq) FROM journal", "SELECT max(seq) FROM alerts_through",
                            "SELECT max(seq) FROM checkpoints",
                            "SELECT value FROM meta WHERE key = 'least_record_seq'"})
    mark.record_seq =
        std::max<std::uint64_t>(mark.record_seq, std::max<std::int64_t>(tables.integer(query), 0));
  mark.alert_seq = table_of(Log::kAlerts).last_seq();
  const Micros stored = tables.integer("SELECT stored_at FROM alerts ORDER BY seq DESC LIMIT 1");
  mark.clock = stored > 0 ? std::min(stored, wall_time()) : wall_time();
  return mark;
}

void StateFile::compare_with(const Mark& old) {
  Mark now = reached();
  if (old.log_id != now.log_id && !old.log_id.empty()) {
    damage_.report("outlierd.db has been replaced by that of another state, with another log_id");
  } else if (old.record_seq > now.record_seq || old.alert_seq > now.alert_seq) {
    damage_.report(fmt::format(
        "outlierd.db is older than what the daemon had acknowledged, as after a cut write-ahead "
        "log or a restored backup: the newest {} journal records and {} alert messages are lost. "
        "Send recent data again",
        old.record_seq - std::min(old.record_seq, now.record_seq),
        old.alert_seq - std::min(old.alert_seq, now.alert_seq)));
    now.record_seq = std::max(now.record_seq, old.record_seq);
    now.alert_seq = std::max(now.alert_seq, old.alert_seq);
    database().run("REPLACE INTO meta VALUES('least_record_seq', ?)", number(now.record_seq));
    table_of(Log::kAlerts).skip_to(now.alert_seq);
  }
  if (old.log_id == now.log_id && old.clock > 0) now.clock = old.clock;
  mark_ = now;
  if (folder_) folder_->write_mark(mark_);
}

void StateFile::advance_mark(std::uint64_t record_seq, std::uint64_t alert_seq, Micros clock) {
  mark_.record_seq = std::max(mark_.record_seq, record_seq);
  mark_.alert_seq = alert_seq;
  mark_.clock = clock;
  if (folder_) folder_->write_mark(mark_);
}

}  // namespace outlierd
