#pragma once

#include <fmt/format.h>

#include "config/config.hpp"
#include "daemon/cluster/nats.hpp"
#include "daemon/store/store.hpp"
#include "protocol/stored/cluster_messages.hpp"

// What a cluster keeps in JetStream. The key of the journal, the snapshots and the alerts is the
// number of a partition.
namespace outlierd::cluster {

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

}  // namespace outlierd::cluster
