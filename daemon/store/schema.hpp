#pragma once

#include <algorithm>

#include "daemon/store/sqlite.hpp"
#include "daemon/store/store.hpp"

// The tables of the state.
namespace outlierd::schema {

// PRAGMA user_version. It must rise with any change to the tables or to a format inside them.
inline constexpr int kFormat = 3;
// Every commit writes some whole pages, and the larger they are, the longer an alert waits.
inline constexpr std::size_t kPageBytes = 8192;

// Makes the tables of an empty database, or brings older ones up to date. Returns whether it was
// empty. Throws std::runtime_error for a newer format, and for another program's database.
bool prepare(sqlite::Database& database);

inline std::int64_t number(std::uint64_t value) {
  return static_cast<std::int64_t>(std::min<std::uint64_t>(value, INT64_MAX));
}

// The expression by which the logs are indexed. A query must repeat it to use the index.
inline constexpr std::string_view kIdOfMessage =
    R"(substr(message, instr(message, '"id":"') + 6, 16))";

bool is_sound_envelope(std::string_view bytes);

}  // namespace outlierd::schema
