#pragma once

#include <cstddef>
#include <span>

namespace outlierd {

// Has the processor begin to fetch these values from memory.
template <class Value>
void prefetch_all(std::span<const Value> values) {
  constexpr std::size_t kCacheLine = 64;
  // The first cache is too small to hold them beside what is being worked on.
  constexpr int kToSecondCache = 2;
  const std::span<const std::byte> bytes = std::as_bytes(values);
  for (std::size_t at = 0; at < bytes.size(); at += kCacheLine)
    __builtin_prefetch(&bytes[at], 0, kToSecondCache);
}

}  // namespace outlierd
