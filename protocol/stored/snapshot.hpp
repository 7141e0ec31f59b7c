#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace outlierd {

class Collector;
class Monitor;

// A format number, a checksum and the Monitor's fields, with a section for each stage. A change to
// what a stage's visit() names needs a new version of its section and a way to read the old one.
inline constexpr std::uint32_t kSnapshotFormat = 3;

std::string encode_snapshot(const Monitor& monitor);
std::string compress_snapshot(std::string_view snapshot);
// Compressed or not. Throws DamagedData.
Monitor decode_snapshot(std::string_view bytes);
// The same for what is stored under a collector's name.
std::string encode_collector(const Collector& collector);
Collector decode_collector(std::string_view bytes);

// The layer that guards any stored bytes. unseal() throws DamagedData.
std::string new_envelope(std::uint32_t format, std::size_t expected_size);
void seal(std::string& envelope);
std::string_view unseal(std::string_view envelope, std::uint32_t newest_format);
// Of an envelope that unseal() has passed.
std::uint32_t format_of(std::string_view envelope);

}  // namespace outlierd
