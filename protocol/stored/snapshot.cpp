#include "protocol/stored/snapshot.hpp"

#include <xxhash.h>

#include "core/references/collector.hpp"
#include "protocol/input_error.hpp"
#include "protocol/snappy.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot_format_1.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kChecksumSize = sizeof(std::uint64_t);
// In place of a format: the content is another envelope, in snappy's block format.
constexpr std::uint32_t kCompressed = 0x70616e73;  // "snap"

std::uint64_t checksum_of(std::string_view envelope) {
  return XXH3_64bits(envelope.data() + kChecksumSize, envelope.size() - kChecksumSize);
}

std::string expanded(std::string_view content) try {
  // Snappy can do no better.
  constexpr std::size_t kHighestRatio = 32;
  if (auto envelope = unpack_snappy(content, kHighestRatio * content.size()))
    return *std::move(envelope);
  throw DamagedData("its uncompressed size cannot be right");
} catch (const InputError&) {
  throw DamagedData("it cannot be uncompressed");
}

Monitor decode_plain_snapshot(std::string_view bytes) {
  const std::string_view content = unseal(bytes, kSnapshotFormat);
  const bool is_old = format_of(bytes) == 1;
  const std::string converted = is_old ? convert_snapshot_of_format_1(content) : "";
  ArchiveReader reader(is_old ? converted : content);
  Monitor monitor;
  reader(monitor);
  // Format 2 had no tags, and only this one part that could be absent.
  if (format_of(bytes) == 2 && !reader.rest().empty()) reader.section(monitor.triage());
  reader.tagged("tria", monitor.triage());
  reader.tagged("rela", monitor.relations());
  reader.tagged("limt", monitor.limit_watch());
  ArchiveReader::require(monitor.is_consistent());
  return monitor;
}

}  // namespace

std::string new_envelope(std::uint32_t format, std::size_t expected_size) {
  std::string envelope;
  envelope.reserve(expected_size + kChecksumSize + sizeof format);
  ArchiveWriter{envelope}(std::uint64_t{0}, format);
  return envelope;
}

void seal(std::string& envelope) {
  const std::uint64_t checksum = checksum_of(envelope);
  std::memcpy(envelope.data(), &checksum, sizeof checksum);
}

std::string_view unseal(std::string_view envelope, std::uint32_t newest_format) {
  ArchiveReader reader(envelope);
  std::uint64_t checksum = 0;
  std::uint32_t format = 0;
  reader(checksum, format);
  if (checksum != checksum_of(envelope)) throw DamagedData("its checksum is wrong");
  if (format == 0 || format > newest_format) {
    throw DamagedData("its format, " + std::to_string(format) + ", is unknown to this version");
  }
  return reader.rest();
}

std::uint32_t format_of(std::string_view envelope) {
  std::uint32_t format = 0;
  ArchiveReader(envelope.substr(kChecksumSize))(format);
  return format;
}

std::string encode_snapshot(const Monitor& monitor) {
  constexpr std::size_t kUsualSize = 16'000;
  std::string bytes = new_envelope(kSnapshotFormat, kUsualSize);
  ArchiveWriter{bytes}(monitor);
  if (!monitor.triage().is_empty()) ArchiveWriter{bytes}.tagged("tria", monitor.triage());
  if (monitor.relations()) ArchiveWriter{bytes}.tagged("rela", monitor.relations());
  if (monitor.limit_watch()) ArchiveWriter{bytes}.tagged("limt", monitor.limit_watch());
  seal(bytes);
  return bytes;
}

std::string compress_snapshot(std::string_view snapshot) {
  std::string bytes = new_envelope(kCompressed, 0);
  append_snappy(snapshot, bytes);
  seal(bytes);
  // Those on their way to the store are bounded by their size.
  bytes.shrink_to_fit();
  return bytes;
}

Monitor decode_snapshot(std::string_view bytes) {
  if (bytes.size() < kChecksumSize || format_of(bytes) != kCompressed)
    return decode_plain_snapshot(bytes);
  return decode_plain_snapshot(expanded(unseal(bytes, kCompressed)));
}

std::string encode_collector(const Collector& collector) {
  std::string bytes = new_envelope(kSnapshotFormat, 0);
  ArchiveWriter{bytes}.section(collector);
  seal(bytes);
  return bytes;
}

Collector decode_collector(std::string_view bytes) {
  Collector collector;
  ArchiveReader(unseal(bytes, kSnapshotFormat)).section(collector);
  return collector;
}

}  // namespace outlierd
