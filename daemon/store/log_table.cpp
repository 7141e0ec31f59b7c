#include "daemon/store/log_table.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/numeric/hash.hpp"
#include "daemon/store/schema.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using schema::number;

std::int64_t checksum_of(const LogEntry& entry) {
  const std::uint64_t others = stable_hash(entry.label) + 2 * entry.seq + (entry.history ? 1 : 0);
  return static_cast<std::int64_t>(stable_hash(entry.message) ^ mix_bits(others));
}

// ?1 and ?2 bound the keys, and ?3 is what is sought. A plus keeps SQLite from using the key's
// order.
std::string_view selection_for(const LogQuery& query) {
  if (query.only_open) {
    return "JOIN open_ids ON {key} = last_key WHERE log = {log} AND id > ?3 ORDER BY id";
  }
  if (!query.id.empty())
    return "WHERE +{key} > ?1 AND +{key} <= ?2 AND {id} BETWEEN ?3 AND ?3 || 'g' ORDER BY +{key}";
  return query.series.empty() ? "WHERE {key} > ?1 AND {key} <= ?2 ORDER BY {key}"
                              : "WHERE {key} > ?1 AND {label} = ?3 ORDER BY {key}";
}

}  // namespace

std::string LogTable::sql(std::string_view pattern) const {
  const bool is_alerts = log_ == Log::kAlerts;
  const char* name = kNames.at(static_cast<std::size_t>(log_));
  return fmt::format(fmt::runtime(pattern), fmt::arg("table", is_alerts ? "alerts" : "side_logs"),
                     fmt::arg("key", is_alerts ? "seq" : "key"),
                     fmt::arg("label", is_alerts ? "series" : "label"),
                     fmt::arg("id", schema::kIdOfMessage), fmt::arg("log", static_cast<int>(log_)),
                     fmt::arg("trimmed", fmt::format("'trimmed_{}s'", name)),
                     fmt::arg("least", fmt::format("'least_{}_seq'", name)));
}

std::int64_t LogTable::key(std::uint64_t seq) const {
  const std::uint64_t place = std::max<std::uint64_t>(static_cast<std::uint64_t>(log_), 1) - 1;
  return number(place * kSeqsOfLog + std::min(seq, kSeqsOfLog - 1));
}

bool LogTable::is_sound(const LogEntry& entry, std::int64_t checksum) {
  if (checksum != 0) return checksum == checksum_of(entry);
  const Json head = Json::parse_members(entry.message, {"seq", "series"});
  return head["seq"].count() == number(entry.seq) && head["series"].text() == entry.label;
}

void LogTable::put(const LogEntry& entry) {
  database_.run(sql("REPLACE INTO {table}({key}, {label}, message, history, stored_at, checksum) "
                    "VALUES(?, ?, ?, ?, ?, ?)"),
                key(entry.seq), entry.label, entry.message, std::int64_t{entry.history ? 1 : 0},
                entry.stored_at, checksum_of(entry));
}

void LogTable::append(const LogEntry& entry) {
  put(entry);
  if (can_be_open(log_)) note_whether_open(entry);
}

void LogTable::note_whether_open(const LogEntry& entry) {
  const std::string id = format_id(entry.id);
  if (entry.is_open)
    return database_.run(sql("REPLACE INTO open_ids VALUES({log}, ?, ?)"), id, key(entry.seq));
  database_.run(sql("DELETE FROM open_ids WHERE log = {log} AND id = ?"), id);
  database_.run(sql("DELETE FROM {table} WHERE {id} = ? AND +{key} BETWEEN ? AND ?"), id, key(0),
                key(trimmed()));
}

std::uint64_t LogTable::trimmed() {
  return database_.integer(sql("SELECT value FROM meta WHERE key = {trimmed}"));
}

std::uint64_t LogTable::last_seq() {
  const std::uint64_t last = database_.integer(
      sql("SELECT max({key}) FROM {table} WHERE {key} BETWEEN ? AND ?"), key(0), key(kSeqsOfLog));
  return std::max<std::uint64_t>(
      last % kSeqsOfLog,
      database_.integer(sql("SELECT max(value) FROM meta WHERE key IN ({trimmed}, {least})")));
}

void LogTable::skip_to(std::uint64_t seq) {
  if (seq > last_seq()) database_.run(sql("REPLACE INTO meta VALUES({least}, ?)"), number(seq));
}

Micros LogTable::first_stored_at() {
  return database_.integer(
      sql("SELECT stored_at FROM {table} WHERE {key} > ? AND {key} <= ? ORDER BY {key} LIMIT 1"),
      key(trimmed()), key(kSeqsOfLog));
}

bool LogTable::trim(std::size_t most, Micros oldest) {
  constexpr std::uint64_t kRowsAtOnce = 1000;
  const std::uint64_t from = trimmed();
  const std::uint64_t last = last_seq();
  const std::uint64_t bound = std::min(from + kRowsAtOnce, last);
  // Old rows are sought only where one of the two ends is old, which is seldom.
  const std::uint64_t too_old = database_.integer(
      sql("SELECT iif((SELECT stored_at < ?3 FROM {table} WHERE {key} > ?1 ORDER BY {key} LIMIT 1) "
          "OR (SELECT stored_at < ?3 FROM {table} WHERE {key} = ?2), (SELECT max({key}) FROM "
          "{table} "
          "WHERE {key} > ?1 AND {key} <= ?2 AND stored_at < ?3), 0)"),
      key(from), key(bound), oldest);
  const std::uint64_t end =
      std::min(std::max(too_old % kSeqsOfLog, last - std::min<std::uint64_t>(last, most)), bound);
  if (end <= from) return false;
  database_.run(sql("DELETE FROM {table} WHERE {key} > ? AND {key} <= ? AND NOT EXISTS "
                    "(SELECT 1 FROM open_ids WHERE log = {log} AND id = {id})"),
                key(from), key(end));
  database_.run(sql("REPLACE INTO meta VALUES({trimmed}, ?)"), number(end));
  return end == from + kRowsAtOnce;
}

void LogTable::finish_rebuilding() {
  database_.run(
      sql("INSERT OR IGNORE INTO meta VALUES({trimmed}, ifnull((SELECT min({key}) - ?1 - 1 "
          "FROM {table} WHERE {key} > ?1 AND {key} <= ?2), 0))"),
      key(0), key(kSeqsOfLog));
  // Free pages still hold what retention has taken.
  database_.run(sql("DELETE FROM {table} WHERE {key} >= ? AND {key} <= ? AND {id} NOT IN "
                    "(SELECT id FROM open_ids WHERE log = {log})"),
                key(0), key(trimmed()));
  if (!can_be_open(log_)) return;
  for (LogPage page; !(page = read({page.through}, [](std::uint64_t) {})).entries.empty();) {
    for (const LogEntry& entry : page.entries) note_whether_open(entry);
  }
}

LogPage LogTable::read(const LogQuery& query, const std::function<void(std::uint64_t)>& on_damage,
                       bool with_retained) {
  LogPage page{{}, {}, trimmed() + 1, last_seq()};
  const bool is_plain =
      query.series.empty() && query.id.empty() && !query.only_open && !with_retained;
  const std::uint64_t after = page.through =
      std::max(query.after, is_plain ? page.first_seq - 1 : 0);
  const std::string sought = query.only_open    ? format_id(after)
                             : query.id.empty() ? query.series
                                                : query.id;
  auto rows = database_.query(sql(fmt::format(
      "SELECT {{key}}, {{label}}, message, history, stored_at, checksum FROM {{table}} {}{}",
      selection_for(query), query.newest ? " DESC" : "")));
  rows.bind(key(after), key(kSeqsOfLog), sought);
  std::size_t bytes = 0;
  while (!query.is_met_by(page.entries.size(), bytes) && rows.step()) {
    LogEntry entry =
        LogEntry::of_message(rows.integer(0) % kSeqsOfLog, std::string(rows.bytes(1)),
                             std::string(rows.bytes(2)), rows.integer(3) != 0, rows.integer(4));
    if (!is_sound(entry, rows.integer(5))) {
      on_damage(entry.seq);
      ++page.damaged;
      continue;
    }
    bytes += entry.message.size();
    page.through = query.only_open ? entry.id : entry.seq;
    page.entries.push_back(std::move(entry));
  }
  if (!query.only_open && (query.newest || !query.is_met_by(page.entries.size(), bytes)))
    page.through = std::max(after, page.last_seq);
  if (query.newest) std::ranges::reverse(page.entries);
  // A repair leaves gaps.
  if (is_plain && !query.newest)
    page.damaged = std::max(page.through - after, page.entries.size()) - page.entries.size();
  return page;
}

}  // namespace outlierd
