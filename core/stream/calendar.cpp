#include "core/stream/calendar.hpp"

#include <algorithm>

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

}  // namespace outlierd
