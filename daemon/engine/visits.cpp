#include "daemon/engine/visits.hpp"

#include <algorithm>
#include <numeric>

namespace outlierd {

void Visits::clear() {
  records_.clear();
  stops_.clear();
  copies_.clear();
  visits_.clear();
  index_.clear();
}

Visits::Visit* Visits::find(const Visit& other) {
  const std::uint32_t found = index_.find(other.hash, [&](std::uint32_t candidate) {
    const Visit& visit = visits_[candidate - 1];
    return visit.series == other.series && visit.partition == other.partition;
  });
  return found == 0 ? nullptr : &visits_[found - 1];
}

std::uint32_t Visits::visit_for(const Entry& entry) {
  // Entries are mostly in the order of the round before, which spares the hash and the search.
  if (expected_ < visits_.size() && visits_[expected_].series == entry.series &&
      visits_[expected_].partition == entry.partition)
    return expected_++;
  const Visit wanted{entry.series, stable_hash(entry.series), entry.partition};
  const Visit* known = find(wanted);
  if (known == nullptr) {
    known = &visits_.emplace_back(wanted);
    index_.insert(wanted.hash, static_cast<std::uint32_t>(visits_.size()));
  }
  expected_ = static_cast<std::uint32_t>(known - visits_.data());
  return expected_++;
}

void Visits::add_stop(const Entry& entry, Stop stop) {
  const std::uint32_t number = visit_for(entry);
  Visit& visit = visits_[number];
  const auto place = static_cast<std::uint32_t>(stops_.size());
  (visit.first == kNone ? visit.first : stops_[visit.last].next) = place;
  visit.last = place;
  if (entry.role == Entry::Role::kObservation) {
    mentions_.push_back({number, stop.observation.value});
  } else {
    stop.note_at = static_cast<std::uint32_t>(entry.note.data() - stop.record->payload.data());
    stop.note_size = static_cast<std::uint16_t>(entry.note.size());
    stop.role = entry.role;
  }
  stops_.push_back(stop);
}

std::array<std::uint32_t, kPartitions> Visits::add(const Record& record,
                                                   std::bitset<kPartitions> wanted) {
  constexpr std::size_t kEntriesAtOnce = 16;
  records_.push_back(&record);
  mentions_.clear();
  const auto earlier_copies = std::ssize(copies_);
  std::array<std::uint32_t, kPartitions> counts{};
  EntryReader reader(record.payload);
  std::array<std::pair<Entry, std::uint32_t>, kEntriesAtOnce> some;
  std::uint32_t position = 0;
  for (std::size_t size = some.size(); size == some.size();) {
    // New series will need the index, which for a large fleet is far from the processor.
    const bool expects_new = expected_ >= visits_.size();
    for (size = 0; size < some.size() && reader.next(some[size].first); ++position) {
      const Entry& entry = some[size].first;
      counts[entry.partition] += entry.role == Entry::Role::kObservation ? 1 : 0;
      if (!wanted[entry.partition]) continue;
      if (entry.role == Entry::Role::kCopy) {
        copies_.push_back({entry, &record});
        continue;
      }
      if (expects_new) index_.prefetch(stable_hash(entry.series));
      some[size++].second = position;
    }
    for (const auto& [entry, place] : std::span(some).first(size))
      add_stop(entry, {entry.observation, &record, place});
  }
  // In a history nobody is late, whatever the order of its rows.
  if (record.history) {
    std::ranges::stable_sort(copies_.begin() + earlier_copies, copies_.end(), {},
                             [](const Copy& copy) { return copy.entry.observation.time; });
  }
  return counts;
}

std::span<Visits::Visit* const> Visits::in_order() {
  std::array<std::uint32_t, kPartitions + 1> starts{};
  for (const Visit& visit : visits_) ++starts[visit.partition + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  order_.resize(visits_.size());
  for (Visit& visit : visits_) order_[starts[visit.partition]++] = &visit;
  return order_;
}

}  // namespace outlierd
