#include "protocol/snappy.hpp"

#include <snappy-c.h>

#include "protocol/input_error.hpp"

namespace outlierd {

void append_snappy(std::string_view bytes, std::string& packed) {
  const std::size_t head = packed.size();
  std::size_t size = snappy_max_compressed_length(bytes.size());
  packed.resize(head + size);
  snappy_compress(bytes.data(), bytes.size(), &packed[head], &size);
  packed.resize(head + size);
}

std::optional<std::string> unpack_snappy(std::string_view packed, std::size_t most) {
  std::size_t size = 0;
  const bool has_size =
      snappy_uncompressed_length(packed.data(), packed.size(), &size) == SNAPPY_OK;
  if (has_size && size > most) return std::nullopt;
  std::string bytes(has_size ? size : 0, '\0');
  if (!has_size ||
      snappy_uncompress(packed.data(), packed.size(), bytes.data(), &size) != SNAPPY_OK) {
    throw InputError("the body is not in snappy's block format");
  }
  return bytes;
}

}  // namespace outlierd
