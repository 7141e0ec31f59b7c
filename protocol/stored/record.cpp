#include "protocol/stored/record.hpp"

#include <array>
#include <cmath>
#include <cstring>
#include <utility>

#include "core/numeric/hash.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"

// An entry is a byte for its partition, its role and kHasTime, the name's length in two bytes, the
// value, the time in ten bytes if it is new, and the name. A note follows, after its length in two
// bytes. A copy of the last observation has a name of length 0, and then its note alone.
namespace outlierd {
namespace {

constexpr std::uint8_t kHasTime = 0x80;
constexpr int kRoleShift = 5;
constexpr std::size_t kHeadSize = EntryReader::kShortestEntry;
constexpr std::size_t kShortHeadSize = 1 + 2;
constexpr std::size_t kTimeSize = 8 + 2;

}  // namespace

std::string Record::encode() const {
  constexpr std::size_t kRoomForOtherFields = 96;
  std::string bytes = new_envelope(kFormat, payload.size() + producer.size() + kRoomForOtherFields);
  ArchiveWriter writer(bytes);
  writer(*this);
  writer.tagged("detr", detector);
  if (origin != Origin::kFeed) writer.tagged("orig", origin);
  if (act != 0) writer.tagged("oact", act);
  seal(bytes);
  return bytes;
}

Record Record::decode(std::string_view bytes) {
  Record record;
  ArchiveReader reader(unseal(bytes, kFormat));
  reader(record);
  // Formats 1 and 2 had a detector each, and no tags.
  record.detector = format_of(bytes);
  if (format_of(bytes) == 2 && !reader.rest().empty()) reader(record.origin);
  reader.tagged("detr", record.detector);
  reader.tagged("orig", record.origin);
  reader.tagged("oact", record.act);
  ArchiveReader::require(record.origin <= Origin::kCollectors);

  return record;
}

Arrival Record::arrival() const {
  return {wall_clock, history, is_of_file() ? file_of(producer) : 0, origin == Origin::kQueue};
}

std::uint64_t file_of(std::string_view producer) {
  // A cluster numbers the pieces of a batch after a line break.
  return stable_hash(producer.substr(0, producer.find('\n'))) | 1;
}

void EntryWriter::add(const Entry& entry) {
  const Time& time = entry.observation.time;
  const bool has_time = time != last_time_ || bytes_ == 0;
  const bool has_note = entry.role != Entry::Role::kObservation;
  const auto length = static_cast<std::uint16_t>(entry.series.size());
  const std::size_t head_size = kHeadSize + (has_time ? kTimeSize : 0);
  const std::size_t end = bytes_ + head_size + length + (has_note ? 2 + entry.note.size() : 0);
  if (end > buffer_.size()) buffer_.resize(end + end / 2);
  char* head = &buffer_[bytes_];
  head[0] = static_cast<char>(entry.partition | static_cast<int>(entry.role) << kRoleShift |
                              (has_time ? kHasTime : 0));
  std::memcpy(&head[1], &length, 2);
  std::memcpy(&head[3], &entry.observation.value, 8);
  if (has_time) {
    std::memcpy(&head[kHeadSize], &time.micros, 8);
    std::memcpy(&head[kHeadSize + 8], &time.nanos, 2);
    last_time_ = time;
  }
  entry.series.copy(&head[head_size], length);
  bytes_ = end;
  if (!has_note) return void(++count_);
  const auto note_length = static_cast<std::uint16_t>(entry.note.size());
  std::memcpy(&head[head_size + length], &note_length, 2);
  entry.note.copy(&head[head_size + length + 2], note_length);
}

void EntryWriter::add_copy(std::uint8_t partition, std::string_view note) {
  const std::size_t end = bytes_ + kShortHeadSize + 2 + note.size();
  if (end > buffer_.size()) buffer_.resize(end + end / 2);
  char* head = &buffer_[std::exchange(bytes_, end)];
  const std::array<std::uint16_t, 2> lengths{0, static_cast<std::uint16_t>(note.size())};
  head[0] = static_cast<char>(partition | static_cast<int>(Entry::Role::kCopy) << kRoleShift);
  std::memcpy(&head[1], lengths.data(), sizeof lengths);
  note.copy(&head[kShortHeadSize + 2], note.size());
}

Record EntryWriter::take() {
  constexpr std::size_t kLargestKept = std::size_t{8} << 20;
  std::string payload =
      buffer_.capacity() > kLargestKept ? std::exchange(buffer_, {}) : buffer_.substr(0, bytes_);
  payload.resize(std::exchange(bytes_, 0));
  return {.payload = std::move(payload), .count = std::exchange(count_, 0)};
}

bool EntryReader::next_note(Entry& entry) {
  std::uint16_t length = 0;
  if (rest_.size() < sizeof length) return false;
  std::memcpy(&length, rest_.data(), sizeof length);
  if (rest_.size() < sizeof length + length) return false;
  entry.note = rest_.substr(sizeof length, length);
  rest_.remove_prefix(sizeof length + length);
  return true;
}

bool EntryReader::next(Entry& entry) {
  if (rest_.size() < kHeadSize) return false;
  const auto flags = static_cast<std::uint8_t>(rest_[0]);
  std::uint16_t length = 0;
  std::memcpy(&length, &rest_[1], 2);
  entry.partition = flags % kPartitions;
  entry.role = static_cast<Entry::Role>((flags & ~kHasTime) >> kRoleShift);
  if (entry.role == Entry::Role::kCopy && length == 0) {
    entry.series = series_;
    entry.observation = {time_, value_};
    rest_.remove_prefix(kShortHeadSize);
    return !series_.empty() && next_note(entry);
  }
  std::memcpy(&entry.observation.value, &rest_[3], 8);
  const std::size_t head = kHeadSize + ((flags & kHasTime) != 0 ? kTimeSize : 0);
  if (rest_.size() < head + length) return false;
  if (head > kHeadSize) {
    std::memcpy(&time_.micros, &rest_[kHeadSize], 8);
    std::memcpy(&time_.nanos, &rest_[kHeadSize + 8], 2);
    if (time_.micros < kEarliestTime || time_.micros > kLatestTime) return false;
  }
  entry.observation.time = time_;
  entry.series = rest_.substr(head, length);
  rest_.remove_prefix(head + length);
  entry.note = {};
  if (entry.role == Entry::Role::kObservation) {
    series_ = entry.series;
    value_ = entry.observation.value;
  } else if (!next_note(entry)) {
    return false;
  }
  return !std::isinf(entry.observation.value);
}

}  // namespace outlierd
