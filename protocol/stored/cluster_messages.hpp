#pragma once

#include "protocol/stored/archive.hpp"
#include "protocol/stored/partition_state.hpp"
#include "protocol/stored/snapshot.hpp"

// The messages in a cluster's streams.
namespace outlierd::cluster {

inline constexpr std::uint32_t kFormat = 1;

// It is stored before its alert messages, which are among the partition's next `within` after
// `after`.
struct IndexEntry {
  std::string id;
  std::string partition;
  std::uint64_t after = 0;
  std::uint64_t within = 1;

  template <class Archive>
  void visit(Archive& archive) {
    archive(id, partition, after);
    archive.tagged("with", within);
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
