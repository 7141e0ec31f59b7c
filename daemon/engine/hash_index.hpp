#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <random>
#include <utility>
#include <vector>

#include "core/numeric/hash.hpp"

namespace outlierd {

// From hashes to small values, by open addressing, so that a lookup is one cache line as a rule.
// A value of `Value{}` marks an empty place and cannot be stored.
template <class Value>
class HashIndex {
 public:
  // The first value under this hash that `matches` accepts, or Value{}.
  template <class Test>
  [[nodiscard]] Value find(std::uint64_t hash, Test matches) const {
    for (std::size_t at = home(hash); places_[at].value != Value{}; at = after(at)) {
      if (places_[at].hash == hash && matches(places_[at].value)) return places_[at].value;
    }
    return Value{};
  }
  [[nodiscard]] Value find(std::uint64_t hash) const {
    return find(hash, [](const Value& /*value*/) { return true; });
  }

  // The first value under this hash, or null. It may be changed in ways that leave it equal.
  [[nodiscard]] Value* locate(std::uint64_t hash) {
    for (std::size_t at = home(hash); places_[at].value != Value{}; at = after(at)) {
      if (places_[at].hash == hash) return &places_[at].value;
    }
    return nullptr;
  }

  void insert(std::uint64_t hash, Value value) {
    if (2 * ++size_ > places_.size()) {
      for (const Place& place : std::exchange(places_, std::vector<Place>(2 * places_.size()))) {
        if (place.value != Value{}) put(place);
      }
    }
    put({hash, value});
  }

  void erase(std::uint64_t hash, Value value) {
    std::size_t hole = home(hash);
    for (; places_[hole].hash != hash || places_[hole].value != value; hole = after(hole)) {
      if (places_[hole].value == Value{}) return;
    }
    places_[hole] = {};
    --size_;
    for (std::size_t at = after(hole); places_[at].value != Value{}; at = after(at))
      put(std::exchange(places_[at], {}));
  }

  // Keeps about the room that it has just needed.
  void clear() {
    places_.assign(std::max(std::bit_ceil(2 * std::exchange(size_, 0)), kFewestPlaces), {});
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  void prefetch(std::uint64_t hash) const { __builtin_prefetch(&places_[home(hash)]); }

 private:
  static constexpr std::size_t kFewestPlaces = 8;

  struct Place {
    std::uint64_t hash = 0;
    Value value{};
  };

  // The names' hash is public, so a secret keeps chosen names from piling up in one place.
  static std::uint64_t secret() {
    static const std::uint64_t kSecret = mix_bits(std::random_device()()) | 1;
    return kSecret;
  }
  [[nodiscard]] std::size_t home(std::uint64_t hash) const {
    return (hash * secret_ >> 32) & (places_.size() - 1);
  }
  [[nodiscard]] std::size_t after(std::size_t at) const { return (at + 1) & (places_.size() - 1); }

  void put(const Place& place) {
    std::size_t at = home(place.hash);
    while (places_[at].value != Value{}) at = after(at);
    places_[at] = place;
  }

  std::vector<Place> places_ = std::vector<Place>(kFewestPlaces);
  std::size_t size_ = 0;
  std::uint64_t secret_ = secret();
};

}  // namespace outlierd
