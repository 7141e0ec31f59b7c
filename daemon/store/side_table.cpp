#include "daemon/store/side_table.hpp"

#include <algorithm>

#include "daemon/store/schema.hpp"

namespace outlierd {

using schema::kSeqsOfSide;

std::int64_t SideTable::key(std::uint64_t seq) const {
  return schema::key_of(side_, seq);
}

void SideTable::add(const StoredAlert& message) {
  schema::add_to_side_log(file_.database(), side_, message);
}

std::uint64_t SideTable::first_seq() {
  const std::uint64_t first = file_.database().integer(
      "SELECT min(key) FROM side_logs WHERE key BETWEEN ? AND ?", key(0), key(kSeqsOfSide));
  return std::max<std::uint64_t>(first % kSeqsOfSide, 1);
}

std::uint64_t SideTable::last_seq() {
  return file_.database().integer("SELECT max(key) FROM side_logs WHERE key BETWEEN ? AND ?",
                                  key(0), key(kSeqsOfSide)) %
         kSeqsOfSide;
}

bool SideTable::trim(std::size_t most, Micros oldest) {
  constexpr std::uint64_t kRowsAtOnce = 1000;
  const std::uint64_t first = first_seq();
  const std::uint64_t last = last_seq();
  const std::uint64_t bound = std::min(first + kRowsAtOnce, last);
  const std::uint64_t kept_from = last + 1 - std::min<std::uint64_t>(last, most);
  // Rows are in the order of their age, so the first young one ends the search.
  const std::uint64_t young = file_.database().integer(
      "SELECT ifnull((SELECT key FROM side_logs WHERE key BETWEEN ?1 AND ?2 AND stored_at >= ?3 "
      "ORDER BY key LIMIT 1), ?2)",
      key(first), key(bound), oldest);
  const std::uint64_t end = std::min(std::max(young % kSeqsOfSide, kept_from), bound);
  if (end > first)
    file_.database().run("DELETE FROM side_logs WHERE key >= ? AND key < ?", key(0), key(end));
  return end == first + kRowsAtOnce;
}

AlertPage SideTable::read(const AlertQuery& query) {
  const char* sql =
      query.newest
          ? "SELECT * FROM side_logs WHERE key > ?1 AND key <= ?2 AND ?3 = '' ORDER BY key DESC"
          : "SELECT * FROM side_logs WHERE key > ?1 AND key <= ?2 AND ?3 = '' ORDER BY key";
  if (!query.id.empty()) {
    sql = R"(SELECT * FROM side_logs WHERE +key > ?1 AND +key <= ?2 AND
             substr(message, instr(message, '"id":"') + 6, 16) BETWEEN ?3 AND ?3 || 'g' ORDER BY +key)";
  }
  AlertPage page;
  page.first_seq = first_seq();
  page.last_seq = last_seq();
  const std::uint64_t after = page.through = std::max(query.after, page.first_seq - 1);
  auto rows = file_.database().query(sql);
  rows.bind(key(after), key(kSeqsOfSide), query.id);
  std::size_t bytes = 0;
  while (!query.is_met_by(page.alerts.size(), bytes) && rows.step()) {
    StoredAlert message{rows.integer(0) % kSeqsOfSide, std::string(rows.bytes(3)),
                        std::string(rows.bytes(4)), rows.integer(2) != 0, rows.integer(1)};
    page.through = message.seq;
    if (!schema::is_sound(message, rows.integer(5))) {
      ++page.damaged;
      continue;
    }
    bytes += message.message.size();
    page.alerts.push_back(std::move(message));
  }
  if (query.newest || !query.is_met_by(page.alerts.size(), bytes))
    page.through = std::max(after, page.last_seq);
  if (query.newest) std::ranges::reverse(page.alerts);
  return page;
}

}  // namespace outlierd
