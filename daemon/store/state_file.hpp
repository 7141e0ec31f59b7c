#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/store/damage.hpp"
#include "daemon/store/log_table.hpp"
#include "daemon/store/state_folder.hpp"

namespace outlierd {

// The connection to a state's database, which is checked and repaired when it is opened.
class StateFile {
 public:
  // An empty `folder` keeps everything in memory. Repairs a damaged database. Throws
  // std::runtime_error if the folder cannot be used.
  explicit StateFile(const std::string& folder);

  sqlite::Database& database();
  // Does nothing in memory. Throws sqlite::Error.
  void repair(const std::string& cause);
  [[nodiscard]] Damage& damage() { return damage_; }

  // As of the last commit.
  [[nodiscard]] const Mark& mark() const { return mark_; }
  void advance_mark(std::uint64_t record_seq, std::uint64_t alert_seq, Micros clock);
  LogTable table_of(Log log) { return {database(), log}; }

 private:
  void check();
  Mark reached();
  void compare_with(const Mark& old);

  std::optional<StateFolder> folder_;
  std::unique_ptr<sqlite::Database> database_;
  bool was_empty_ = false;
  Mark mark_;
  Damage damage_;
};

// The first fault that this query of SQLite's checks finds; empty if none.
std::string fault_by(sqlite::Database& database, const char* check);

}  // namespace outlierd
