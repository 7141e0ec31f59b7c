#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "core/stream/detector_version.hpp"
#include "core/stream/intake/admission.hpp"
#include "core/stream/intake/grid.hpp"

// The journal's unit: one input to the engine.
namespace outlierd {

// Series are spread over this many partitions by the hash of their name. Stored state depends on
// it.
inline constexpr std::size_t kPartitions = 32;

constexpr std::uint8_t partition_of(std::uint64_t name_hash) {
  return static_cast<std::uint8_t>((name_hash >> 32) % kPartitions);
}

struct Record {
  static constexpr std::uint32_t kFormat = 3;
  static constexpr std::uint8_t kEveryPartition = 0xff;

  enum class Kind : std::uint8_t {
    kObservations,    // payload: entries
    kTick,            // payload: the microseconds for which input has been kept out, if any
    kForget,          // payload: the name
    kAccept,          // payload: the name
    kSettings,        // payload: the series' rules
    kResume,          // the time since the record before was downtime, or a step of the clock
    kFlush,           // the data of a backtest has ended; any payload leaves its open slots open
    kForgetMatching,  // payload: a glob
    kFileEnded,       // payload: its producer
    kMute,            // payload: a Mute
    kUnmute,          // payload: its id
    kDismiss,         // payload: a SeriesDismissal
    kRetire,          // payload: the name of a silent series that has been replaced
    kEndOrphan,       // payload: the last message of an alert that its series may have lost
    kStopWaiting,     // no more references will come in a backtest
    kConfirm,         // payload: the series' name and a Confirmation
  };
  // Of observations.
  enum class Origin : std::uint8_t {
    kFeed,
    kQueue,          // they have no times of their own, and have waited at a broker
    kFile,           // the producer is one sending of it
    kReplacingFile,  // and its series are forgotten first
    kCollectors,
  };

  Kind kind = Kind::kObservations;
  std::optional<Micros> wall_clock = {};
  std::string payload = {};
  std::uint8_t partition = kEveryPartition;
  bool history = false;
  std::uint32_t count = 0;  // of observations
  // The journal takes a producer's batch only if it is above the last.
  std::string producer = {};
  std::int64_t batch = 0;
  Origin origin = Origin::kFeed;
  // Where it stands among the records of operators' acts, each of which a partition obeys once; 0
  // for any other record.
  std::uint64_t act = 0;
  std::uint32_t detector = kDetectorVersion;  // that was the first to judge it
  // Given by the journal; not part of the encoding.
  std::uint64_t seq = 0;

  [[nodiscard]] bool is_of_file() const {
    return origin == Origin::kFile || origin == Origin::kReplacingFile;
  }
  [[nodiscard]] Arrival arrival() const;

  [[nodiscard]] std::string encode() const;
  // Throws DamagedData.
  static Record decode(std::string_view bytes);

  template <class Archive>
  void visit(Archive& archive) {
    archive(kind, wall_clock, partition, history, count, producer, batch, payload);
    archive.require(kind <= Kind::kConfirm && is_plausible_time(wall_clock.value_or(0)) &&
                    (partition < kPartitions || partition == kEveryPartition));
  }
};

// What tells one sending of a file from another; never 0.
std::uint64_t file_of(std::string_view producer);

struct Entry {
  // All but the first have a note; see relayed.hpp.
  enum class Role : std::uint8_t {
    kObservation,
    kCopy,       // of one, for a collector in that partition
    kReference,  // from a collector, for the series' point at that time
    kDerived,    // a point that a collector has made
  };

  std::string_view series;
  Observation observation;
  std::uint8_t partition = 0;
  Role role = Role::kObservation;
  std::string_view note = {};
};

// Appends entries to a record, leaving out a time that is the same as the last. Payloads can be
// joined end to end.
class EntryWriter {
 public:
  static constexpr std::size_t kLongestName = 0xffff;
  static constexpr std::size_t kLongestNote = 0xffff;

  void add(const Entry& entry);
  // A copy of the observation that was added last, which it need not spell out again.
  void add_copy(std::uint8_t partition, std::string_view note);
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  // Of observations.
  [[nodiscard]] std::uint32_t count() const { return count_; }
  // Leaves the writer empty.
  Record take();

 private:
  std::string buffer_;  // kept between records, unless it is large
  std::size_t bytes_ = 0;
  std::uint32_t count_ = 0;
  Time last_time_;
};

class EntryReader {
 public:
  static constexpr std::size_t kShortestEntry = 1 + 2 + 8;

  explicit EntryReader(std::string_view payload) : rest_(payload) {}

  // False at the end, and where the rest is damaged.
  bool next(Entry& entry);

 private:
  bool next_note(Entry& entry);

  std::string_view rest_;
  Time time_;
  std::string_view series_;  // of the last observation
  double value_ = 0;
};

}  // namespace outlierd
