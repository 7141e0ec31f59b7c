#pragma once

#include <optional>
#include <string>
#include <string_view>

// Snappy's block format, which remote-write and the stored snapshots share.
namespace outlierd {

void append_snappy(std::string_view bytes, std::string& packed);
// Absent if it claims to be longer than `most`. Throws InputError.
std::optional<std::string> unpack_snappy(std::string_view packed, std::size_t most);

}  // namespace outlierd
