#pragma once

#include "core/stream/intake/admission.hpp"
#include "daemon/engine/roster.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// A shard's share of some records.
struct JournalShare {
  std::size_t observations = 0;
  std::size_t bytes = 0;
};

// What applying one record to some partitions has led to.
struct Output {
  std::vector<NewEntry> alerts;
  std::vector<std::uint32_t> positions;  // for each alert, which entry of the record caused it
  // What the collectors of each partition have given out, as the payload of a record.
  std::vector<std::pair<std::uint8_t, std::string>> relayed;
  // The collectors that have come to lack a driver or a third peer, or no longer do.
  std::vector<std::pair<std::string, bool>> lacking;
  std::uint64_t observations = 0;
  std::uint64_t late = 0;
  std::uint64_t duplicate = 0;
  std::uint64_t ahead = 0;
  std::uint64_t invalid = 0;
  std::int64_t dropping = 0;  // the change in the number of such series
  std::uint64_t refits = 0;
  std::uint64_t failed_refits = 0;
  std::uint64_t expired = 0;
  std::uint64_t failed_series = 0;
  std::uint64_t restarted = 0;  // by a change of settings
  std::uint64_t shed = 0;       // observations, for want of memory
  std::uint64_t unloaded = 0;   // snapshots, likewise
  // The series that have come and gone.
  std::vector<Roster::Claim> added;
  std::vector<std::uint64_t> removed;

  void count(const Tally& after, const Tally& before) {
    Tally news;
    news.add(after, before);
    late += news.late();
    duplicate += news.repeated();
    ahead += news[Admission::kAhead];
    invalid += news[Admission::kInvalid];
  }
};

}  // namespace outlierd
