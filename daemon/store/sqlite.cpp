#include "daemon/store/sqlite.hpp"

#include <sqlite3.h>

#include <system_error>

namespace outlierd::sqlite {
namespace {

[[noreturn]] void fail(sqlite3* handle) {
  std::string message = sqlite3_errmsg(handle);
  if (sqlite3_errcode(handle) == SQLITE_IOERR || sqlite3_errcode(handle) == SQLITE_CANTOPEN) {
    const int cause = sqlite3_system_errno(handle);
    message +=
        cause != 0 ? ": " + std::generic_category().message(cause) : " (the disk may be full)";
  }
  // The statements are fixed, so one that names no table or repeats a key has met damage too.
  const int code = sqlite3_errcode(handle);
  throw Error(message, code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR ||
                           code == SQLITE_CONSTRAINT);
}

}  // namespace

Query::~Query() {
  sqlite3_reset(statement_);
  sqlite3_clear_bindings(statement_);
}

void Query::bind_next(std::int64_t number) {
  sqlite3_bind_int64(statement_, ++bound_, number);
}

// A null pointer would bind NULL, and a null destructor says that the bytes stay put.
void Query::bind_next(std::string_view text) {
  sqlite3_bind_text64(statement_, ++bound_, text.empty() ? "" : text.data(), text.size(), nullptr,
                      SQLITE_UTF8);
}

void Query::bind_next(Blob blob) {
  sqlite3_bind_blob64(statement_, ++bound_, blob.bytes.empty() ? "" : blob.bytes.data(),
                      blob.bytes.size(), nullptr);
}

bool Query::step() {
  const int result = sqlite3_step(statement_);
  if (result != SQLITE_ROW && result != SQLITE_DONE) fail(sqlite3_db_handle(statement_));
  return result == SQLITE_ROW;
}

std::int64_t Query::integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string_view Query::bytes(int column) const {
  const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return data == nullptr ? std::string_view()
                         : std::string_view(data, sqlite3_column_bytes(statement_, column));
}

void Database::Closer::operator()(sqlite3* handle) const {
  sqlite3_close(handle);
}

void Database::Closer::operator()(sqlite3_stmt* statement) const {
  sqlite3_finalize(statement);
}

Database::Database(const std::string& path, Access access) {
  constexpr int kPatienceMs = 2000;
  sqlite3* handle = nullptr;
  const int flags =
      access == Access::kRead ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;
  const int result = sqlite3_open_v2(path.c_str(), &handle, flags | SQLITE_OPEN_NOMUTEX, nullptr);
  handle_.reset(handle);
  if (result != SQLITE_OK) fail(handle);
  sqlite3_busy_timeout(handle, kPatienceMs);
}

Query Database::query(std::string_view sql) {
  if (const auto known = statements_.find(sql); known != statements_.end())
    return Query(known->second.get());
  sqlite3_stmt* prepared = nullptr;
  if (sqlite3_prepare_v3(handle_.get(), sql.data(), static_cast<int>(sql.size()),
                         SQLITE_PREPARE_PERSISTENT, &prepared, nullptr) != SQLITE_OK)
    fail(handle_.get());
  statements_[std::string(sql)].reset(prepared);
  return Query(prepared);
}

void Database::run_script(const std::string& sql) {
  if (sqlite3_exec(handle_.get(), sql.c_str(), nullptr, nullptr, nullptr) != SQLITE_OK)
    fail(handle_.get());
}

void Database::limit_log(std::size_t pages) {
  sqlite3_wal_autocheckpoint(handle_.get(), static_cast<int>(pages));
}

void Database::transact(const std::function<void()>& work) {
  try {
    run("BEGIN IMMEDIATE");
    work();
    run("COMMIT");
  } catch (...) {
    if (sqlite3_get_autocommit(handle_.get()) == 0)
      sqlite3_exec(handle_.get(), "ROLLBACK", nullptr, nullptr, nullptr);
    throw;
  }
}

}  // namespace outlierd::sqlite
