#include <fmt/format.h>
#include <sys/stat.h>

#include "daemon/cli/client.hpp"
#include "daemon/cli/output_file.hpp"
#include "daemon/cli/terminal.hpp"
#include "daemon/store/schema.hpp"
#include "daemon/store/state_database.hpp"
#include "protocol/input_error.hpp"

// `backup` and `repair`.
namespace outlierd::cli {
namespace {

namespace fs = std::filesystem;

struct Source {
  fs::path folder;
  std::string log_id = {};  // empty: any
};

Source source_of(const Arguments& arguments) {
  if (!arguments.state.empty()) return {arguments.state};
  const Json status = Client(arguments).request("status", "{}");
  if (status["state"].is_null()) {
    throw InputError(status["durable"].is_true()
                         ? "the daemon has no state folder; back up a cluster with NATS's own tools"
                         : "the daemon stores nothing, as it has no --state");
  }
  return {status["state"].text(), status["log_id"].text()};
}

void copy_state(const Source& source, const fs::path& to) try {
  sqlite::Database database(database_in(source.folder), sqlite::Database::Access::kRead);
  if (!source.log_id.empty() &&
      database.integer("SELECT value = ? FROM meta WHERE key = 'log_id'", source.log_id) == 0)
    throw sqlite::Error("it is another daemon's; run this on the daemon's machine");
  database.run("VACUUM INTO ?", to.string());
} catch (const sqlite::Error& error) {
  throw std::runtime_error(fmt::format("cannot copy the state in {} to {}: {}",
                                       source.folder.string(), to.string(), error.what()));
}

// Deeper than at a daemon's start.
std::string first_fault(StateDatabase& state) try {
  sqlite::Database& tables = state.file().database();
  if (std::string fault = fault_by(tables, "PRAGMA integrity_check(1)"); !fault.empty())
    return fault;
  for (auto rows = tables.query("SELECT bytes FROM snapshots UNION ALL SELECT record FROM journal");
       rows.step();) {
    if (!schema::is_sound_envelope(rows.bytes(0))) return "a row's checksum is wrong";
  }
  const std::uint64_t before = state.file().damage().count;
  for (const Log log : kLogs) state.for_each_entry(log, [](const LogEntry& /*entry*/) {});
  return state.file().damage().count > before ? "a message's checksum is wrong" : "";
} catch (const sqlite::Error& error) {
  if (!error.is_damage) throw;
  return error.what();
}

Damage repair_in(const std::string& folder) try {
  StateDatabase state(folder);
  if (const std::string fault = first_fault(state); !fault.empty()) state.file().repair(fault);
  return state.file().damage();
} catch (const std::runtime_error& error) {
  throw std::runtime_error(fmt::format("cannot repair the state in {}: {}", folder, error.what()));
}

}  // namespace

int backup(const Arguments& arguments) {
  const Source source = source_of(arguments);
  const fs::path target = fs::absolute(arguments.subject);
  std::error_code error;
  if (fs::is_directory(target, error) || !fs::is_directory(target.parent_path(), error))
    throw InputError(arguments.subject + ": expected a file's name, in a folder that exists");
  for (const char* ending : {"", "-wal", "-shm"}) {
    if (fs::equivalent(target, database_in(source.folder) += ending, error))
      throw InputError(arguments.subject + " is the state itself");
  }
  require_apart(arguments.subject,
                {arguments.config, arguments.key_file, source.folder / "outlierd.mark"});
  const fs::path partial = fs::path(target) += fmt::format(".partial-{}", getpid());
  umask(S_IRWXG | S_IRWXO);
  try {
    copy_state(source, partial);
    replace_durably(partial, target);
  } catch (const std::runtime_error&) {
    fs::remove(partial, error);
    throw;
  }
  const std::uint64_t bytes = fs::file_size(target);
  print_line(arguments.json ? json_object("ok", true, "bytes", bytes)
                            : fmt::format("{}: {} bytes", arguments.subject, bytes));
  return 0;
}

int repair(const Arguments& arguments) {
  std::error_code error;
  if (fs::status(database_in(arguments.subject), error).type() == fs::file_type::not_found)
    throw InputError(arguments.subject + ": there is no outlierd.db");
  const Damage damage = repair_in(arguments.subject);
  if (arguments.json) {
    print_line(
        json_object("ok", true, "damage", damage.reports, "damaged_snapshots", damage.snapshots));
  } else {
    print_lines(damage.count == 0 ? arguments.subject + ": the state is sound, and nothing was lost"
                                  : fmt::format("{}", fmt::join(damage.reports, "\n")));
  }
  return 0;
}

}  // namespace outlierd::cli
