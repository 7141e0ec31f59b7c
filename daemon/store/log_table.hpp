#pragma once

#include "daemon/store/sqlite.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// The rows of one log. The alerts have a table to themselves; the other logs share one, in which a
// key is a log's number and then a seq. One thread at a time; methods throw sqlite::Error.
class LogTable {
 public:
  static constexpr std::uint64_t kSeqsOfLog = std::uint64_t{1} << 48;
  // Of each log's entries, in the keys of `meta`.
  static constexpr std::array kNames{"alert", "incident", "act", "picture", "member"};

  LogTable(sqlite::Database& database, Log log) : database_(database), log_(log) {}

  void append(const LogEntry& entry);
  // Damaged rows are passed over, and their seqs given to `on_damage`. `with_retained` has a plain
  // read begin with the open entries before `first_seq`.
  LogPage read(const LogQuery& query, const std::function<void(std::uint64_t)>& on_damage,
               bool with_retained = false);
  std::uint64_t last_seq();
  // Readers have seen the numbers up to this one, and would pass over new entries that took them.
  void skip_to(std::uint64_t seq);
  Micros first_stored_at();
  // Removes a bounded number of rows, and returns whether more are due.
  bool trim(std::size_t most, Micros oldest);

  // For an upgrade or a repair: rows in any order, and then what follows from them.
  void put(const LogEntry& entry);
  void finish_rebuilding();
  // Alerts of format 1 have no checksum, which is given as 0.
  static bool is_sound(const LogEntry& entry, std::int64_t checksum);

 private:
  // Fills in {table}, {key}, {label}, {id}, {log}, and the keys {trimmed} and {least} of `meta`.
  [[nodiscard]] std::string sql(std::string_view pattern) const;
  [[nodiscard]] std::int64_t key(std::uint64_t seq) const;
  std::uint64_t trimmed();
  void note_whether_open(const LogEntry& entry);

  sqlite::Database& database_;
  Log log_;
};

}  // namespace outlierd
