#pragma once

#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"

// Values in a sealed envelope, for what has been stored since format 2.
namespace outlierd {

inline constexpr std::uint32_t kPackingFormat = 2;

template <class... Values>
std::string pack_values(const Values&... values) {
  std::string bytes = new_envelope(kPackingFormat, 0);
  ArchiveWriter{bytes}(values...);
  seal(bytes);
  return bytes;
}

// Throws DamagedData.
template <class... Values>
void unpack_values(std::string_view bytes, Values&... values) {
  ArchiveReader{unseal(bytes, kPackingFormat)}(values...);
}

}  // namespace outlierd
