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

void add_alert(sqlite::Database& database, const StoredAlert& alert);
inline constexpr std::uint64_t kSeqsOfSide = std::uint64_t{1} << 48;
inline std::int64_t key_of(Side side, std::uint64_t seq) {
  return number(static_cast<std::uint64_t>(side) * kSeqsOfSide + std::min(seq, kSeqsOfSide - 1));
}
void add_to_side_log(sqlite::Database& database, Side side, const StoredAlert& message);
// Those of format 1 have no checksum, which is given as 0; they must at least be JSON.
bool is_sound(const StoredAlert& alert, std::int64_t checksum);
bool is_sound_envelope(std::string_view bytes);

}  // namespace outlierd::schema
