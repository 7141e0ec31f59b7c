#include "core/incidents/inventory.hpp"

#include "core/incidents/names.hpp"

namespace outlierd {

void Inventory::take(const Change& change) {
  using enum Change::Kind;
  if (change.kind == kFellSilent) return turnover_.fall_silent(change.series, change.at);
  if (change.kind == kArrived) turnover_.arrive(change.series, change.first, change.at);
  if (change.kind == kLeft) turnover_.leave(change.series);
  const int difference = change.kind == kArrived || change.kind == kCounted ? 1 : -1;
  for (const Trait& trait : traits_of(change.series, change.group)) {
    if ((sizes_[trait.hash] += difference) <= 0) sizes_.erase(trait.hash);
  }
}

std::vector<std::int64_t> Inventory::sizes_of(std::span<const std::uint64_t> traits) const {
  std::vector<std::int64_t> sizes;
  sizes.reserve(traits.size());
  for (const std::uint64_t trait : traits) {
    const auto found = sizes_.find(trait);
    sizes.push_back(found == sizes_.end() ? 0 : found->second);
  }
  return sizes;
}

}  // namespace outlierd
