#include "core/stream/calendar.hpp"

#include <algorithm>
#include <set>

#include "core/numeric/hash.hpp"

namespace outlierd {

Calendar::Calendar(std::vector<Entry> entries) {
  std::ranges::stable_sort(entries, {}, &Entry::first);
  std::vector<Micros> last_end;
  for (const Entry& entry : entries) {
    last_end.push_back(last_end.empty() ? entry.end : std::max(entry.end, last_end.back()));
    fingerprint_ += mix_bits(mix_bits(stable_hash(entry.name) ^ entry.first) ^ entry.end) ^
                    (entry.muted ? 1 : 0);
  }
  tables_.push_back(std::make_shared<const Table>(Table{std::move(entries), std::move(last_end)}));
}

void Calendar::join(const Calendar& other) {
  tables_.insert(tables_.end(), other.tables_.begin(), other.tables_.end());
  fingerprint_ += other.fingerprint_;
}

Calendar Calendar::on_clock_of(const Zone& zone) const {
  std::vector<Entry> entries;
  for (const auto& table : tables_) {
    for (const Entry& entry : table->entries)
      entries.push_back({zone.local(entry.first), zone.local(entry.end), entry.name, entry.muted});
  }
  return Calendar(std::move(entries));
}

std::vector<const Calendar::Entry*> Calendar::all_at(Micros local) const {
  std::vector<const Entry*> found;
  for (const auto& table : tables_) {
    const auto& entries = table->entries;
    auto begun = static_cast<std::size_t>(
        std::ranges::upper_bound(entries, local, {}, &Entry::first) - entries.begin());
    for (; begun > 0 && table->last_end[begun - 1] > local; --begun) {
      if (entries[begun - 1].end > local) found.push_back(&entries[begun - 1]);
    }
  }
  return found;
}

const Calendar::Entry* Calendar::at(Micros local) const {
  const auto all = all_at(local);
  const auto winner = std::ranges::max_element(
      all, {}, [](const Entry* entry) { return std::pair(entry->muted, entry->first); });
  return winner == all.end() ? nullptr : *winner;
}

std::vector<std::string> Calendar::names() const {
  std::set<std::string> names;
  for (const auto& table : tables_) {
    for (const Entry& entry : table->entries) {
      if (!entry.muted) names.insert(entry.name);
    }
  }
  return {names.begin(), names.end()};
}

}  // namespace outlierd
