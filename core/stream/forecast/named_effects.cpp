#include "core/stream/forecast/named_effects.hpp"

#include <algorithm>

#include "core/numeric/hash.hpp"

namespace outlierd {

const NamedEffects::Known* NamedEffects::find(const std::string& name) const {
  const auto known = std::ranges::find(known_, stable_hash(name), &Known::name);
  return known == known_.end() ? nullptr : &*known;
}

void NamedEffects::learn(const std::string& name, double effect) {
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
