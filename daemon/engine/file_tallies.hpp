#pragma once

#include <algorithm>
#include <deque>

#include "core/stream/intake/admission.hpp"

namespace outlierd {

// What became of the rows of the files that were sent last. It is not stored, so a sender may hear
// of fewer rows than it sent.
class FileTallies {
 public:
  Tally& of(std::uint64_t file) {
    constexpr std::size_t kMostFiles = 256;
    const auto known = std::ranges::find(tallies_, file, &Entry::first);
    if (known != tallies_.end()) return known->second;
    if (tallies_.size() == kMostFiles) tallies_.pop_back();
    return tallies_.emplace_front(file, Tally{}).second;
  }

  void add_to(Tally& sum, std::uint64_t file) const {
    const auto known = std::ranges::find(tallies_, file, &Entry::first);
    if (known != tallies_.end()) sum.add(known->second, {});
  }

 private:
  using Entry = std::pair<std::uint64_t, Tally>;
  std::deque<Entry> tallies_;  // the newest first
};

}  // namespace outlierd
