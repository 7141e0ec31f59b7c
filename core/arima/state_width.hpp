#pragma once

#include <array>
#include <cstddef>
#include <type_traits>
#include <vector>

// Short states, the common case in live series, get loops of a length known to the compiler, and
// stay in registers.
namespace outlierd {

inline constexpr std::size_t kAnyWidth = 0;

template <class Work>
void with_width(std::size_t width, Work work) {
  switch (width) {
    case 1:
      return work(std::integral_constant<std::size_t, 1>{});
    case 2:
      return work(std::integral_constant<std::size_t, 2>{});
    case 3:
      return work(std::integral_constant<std::size_t, 3>{});
    case 4:
      return work(std::integral_constant<std::size_t, 4>{});
    default:
      return work(std::integral_constant<std::size_t, kAnyWidth>{});
  }
}

// `size` zeros. `Size` is the same, or kAnyWidth.
template <std::size_t Size>
auto zeros([[maybe_unused]] std::size_t size) {
  if constexpr (Size == kAnyWidth) {
    return std::vector<double>(size);
  } else {
    return std::array<double, Size>{};
  }
}

// Two interleaved sums, in an order that no vector width changes.
inline double short_dot(const double* left, const double* right, std::size_t size) {
  if (size < 2) return size == 0 ? 0 : left[0] * right[0];
  std::size_t i = size - 2;
  double even = left[i] * right[i];
  double odd = left[i + 1] * right[i + 1];
  for (; i >= 2; i -= 2) {
    even += left[i - 2] * right[i - 2];
    odd += left[i - 1] * right[i - 1];
  }
  return i == 1 ? (even + odd) + left[0] * right[0] : even + odd;
}

}  // namespace outlierd
