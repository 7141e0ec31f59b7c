#include "core/stream/calendar.hpp"

#include <algorithm>

#include "core/numeric/hash.hpp"

namespace outlierd {

Calendar::Calendar(std::vector<Entry> entries) : entries_(std::move(entries)) {
  std::ranges::stable_sort(entries_, {}, &Entry::first);
  for (const Entry& entry : entries_) {
    last_end_.push_back(last_end_.empty() ? entry.end : std::max(entry.end, last_end_.back()));
  }
}

const Calendar::Entry* Calendar::at(Micros local) const {
  const Entry* found = nullptr;
  auto begun = static_cast<std::size_t>(
      std::ranges::upper_bound(entries_, local, {}, &Entry::first) - entries_.begin());
  for (; begun > 0 && last_end_[begun - 1] > local; --begun) {
    const Entry& entry = entries_[begun - 1];
    if (entry.end > local && (found == nullptr || (entry.muted && !found->muted))) found = &entry;
  }
  return found;
}

const CalendarEffects::Known* CalendarEffects::find(const std::string& name) const {
  const auto known = std::ranges::find(known_, stable_hash(name), &Known::name);
  return known == known_.end() ? nullptr : &*known;
}

void CalendarEffects::learn(const std::string& name, double effect) {
  constexpr std::size_t kMostNames = 64;
  constexpr double kLongestMemory = 20;
  auto known = std::ranges::find(known_, stable_hash(name), &Known::name);
  if (known == known_.end()) {
    if (known_.size() >= kMostNames) known_.erase(known_.begin());
    known = known_.insert(known_.end(), {stable_hash(name)});
  }
  known->count = std::min(known->count + 1, kLongestMemory);
  known->effect += (effect - known->effect) / known->count;
}

}  // namespace outlierd
