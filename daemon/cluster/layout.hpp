#pragma once

#include <fmt/format.h>

#include "config/config.hpp"
#include "daemon/cluster/nats.hpp"
#include "daemon/store/store.hpp"
#include "protocol/stored/archive.hpp"
#include "protocol/stored/snapshot.hpp"

// What a cluster keeps in JetStream. The key of the journal, the snapshots and the alerts is the
// number of a partition.
namespace outlierd::cluster {

inline constexpr std::uint32_t kFormat = 1;
inline constexpr Micros kLeaseTime = 6 * kSecond;
// A record's seq is its message's, times this, plus its place in the message.
inline constexpr std::uint64_t kRecordsInMessage = 4096;
inline constexpr std::size_t kPieceBytes = std::size_t{256} << 10;

struct Streams {
  explicit Streams(const Config& config);

  // Creates what is missing, and returns the log's id. Throws InputError for a newer format.
  std::string open(Nats& nats) const;
  [[nodiscard]] const Stream& of(Log log) const { return logs.at(static_cast<std::size_t>(log)); }
  // For plain messages.
  [[nodiscard]] std::string topic(std::string_view rest) const {
    return name + ".live." + std::string(rest);
  }

  std::string name;
  Stream journal;
  Stream snapshots;

  Stream meta;  // the log's id, and receivers' cursors
  Stream leases;
  // The key of the index, and of each log but the alerts', is the start of an id.
  Stream alert_index;
  std::array<Stream, kLogs.size()> logs;
  // Copies of the entries whose id is open, which no retention takes; see open_key().
  Stream open_entries;
};

inline std::string key_of_id(std::string_view id) {
  return std::string(id.substr(0, 4));
}

// `key` is the entry's own in its log. It and the id may be "*", and the id may be only the start.
inline std::string open_key(Log log, std::string_view key, std::string_view id) {
  return fmt::format("{}.{}.{}.{}", static_cast<int>(log), key, key_of_id(id),
                     id.size() == 16 ? id : "*");
}

// It is stored before its alert message, which is the partition's next one after `after`.
struct IndexEntry {
  std::string id;
  std::string partition;
  std::uint64_t after = 0;

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, partition, after);
  }
};

struct JournalMessage {
  std::vector<std::string> records;

  template <class Archive>
  void visit(Archive& archive) {
    archive(records);
  }
};

// A run of slices that ends in a checkpoint holds every series of its partition.
struct Slice {
  struct Series {
    std::string name;
    std::uint64_t seq = 0;
    std::string bytes;

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, seq, bytes);
    }
  };
  struct Producer {
    std::string name;
    std::int64_t batch = 0;
    Micros seen_at = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, batch, seen_at);
    }
  };

  std::string tenure;  // of its writer
  std::uint64_t through = 0;
  std::vector<Series> series = {};
  bool has_checkpoint = false;
  Checkpoint checkpoint = {};
  std::vector<Producer> producers = {};  // as of the checkpoint

  template <class Archive>
  void visit(Archive& archive) {
    archive(tenure, through, series, has_checkpoint, checkpoint.seq, checkpoint.state,
            checkpoint.wall_clock, producers);
  }
};

// Every owner of a partition raises the same alerts in the same order, so `cause` and `place` tell
// which of them are stored. The other logs leave both 0, and the copy of an open entry has its seq
// for a cause.
struct LogMessage {
  std::uint64_t cause = 0;
  std::uint64_t place = 0;
  bool history = false;
  std::string label;
  std::string body;
  std::string evidence = {};  // on its way to a message of its own

  template <class Archive>
  void visit(Archive& archive) {
    archive(cause, place, history, label, body);
  }
};

template <class Value>
std::string pack(const Value& value) {
  std::string bytes = new_envelope(kFormat, 0);
  ArchiveWriter{bytes}(value);
  seal(bytes);
  return bytes;
}

// Throws DamagedData.
template <class Value>
Value unpack(std::string_view bytes) {
  Value value{};
  ArchiveReader{unseal(bytes, kFormat)}(value);
  return value;
}

}  // namespace outlierd::cluster
