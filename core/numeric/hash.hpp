#pragma once

#include <cstdint>
#include <string_view>

// Alert ids and stored state depend on these, so their results must never change.
namespace outlierd {

// The finaliser of SplitMix64.
constexpr std::uint64_t mix_bits(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

inline std::uint64_t stable_hash(std::string_view text) {
  std::uint64_t hash = text.size();
  const auto word_of = [](std::string_view bytes) {
    std::uint64_t word = 0;
    for (std::size_t i = 0; i < bytes.size(); ++i) {
      word |= std::uint64_t{static_cast<unsigned char>(bytes[i])} << (8 * i);
    }
    return word;
  };
  for (; text.size() >= 8; text.remove_prefix(8))
    hash = mix_bits(hash ^ word_of(text.substr(0, 8)));
  return mix_bits(hash ^ word_of(text));
}

}  // namespace outlierd
