#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "daemon/engine/hash_index.hpp"
#include "protocol/stored/record.hpp"

namespace outlierd {

struct Series;

// The observations of some records as one visit to each series, because fetching a series from
// memory costs as much as an observation. It keeps its buffers, so as a rule it allocates nothing.
class Visits {
 public:
  static constexpr std::uint32_t kNone = UINT32_MAX;

  struct Visit {
    std::string_view series;
    std::uint64_t hash = 0;
    std::uint8_t partition = 0;
    std::uint32_t first = kNone;  // of the stops that are still to be made
    std::uint32_t last = kNone;
    Series* hint = nullptr;  // all but certainly the series
  };
  struct Stop {
    Observation observation;
    const Record* record = nullptr;
    std::uint32_t position = 0;  // among the record's entries
    std::uint32_t next = kNone;
    // The entry's note, as a place in the record's payload.
    std::uint32_t note_at = 0;
    std::uint16_t note_size = 0;
    Entry::Role role = Entry::Role::kObservation;

    [[nodiscard]] std::string_view note() const {
      return std::string_view(record->payload).substr(note_at, note_size);
    }
  };
  struct Copy {
    Entry entry;
    const Record* record;
  };
  struct Mention {
    std::uint32_t visit;
    double value;
  };

  void clear();
  // Returns how many observations each partition has, wanted or not. The record must live until
  // clear().
  std::array<std::uint32_t, kPartitions> add(const Record& record, std::bitset<kPartitions> wanted);
  // What the last add() brought, in its order.
  [[nodiscard]] std::span<const Mention> mentions() const { return mentions_; }
  // The entries that are for collectors. They keep their order, since it decides who is late.
  [[nodiscard]] std::span<const Copy> copies() const { return copies_; }
  [[nodiscard]] std::span<const Record* const> records() const { return records_; }

  Visit& operator[](std::uint32_t number) { return visits_[number]; }
  // The visit to the same series, or null.
  Visit* find(const Visit& other);
  // By partition, and within one by first mention. Senders repeat their order, so that is as a
  // rule the order in memory too. Valid until the next add().
  std::span<Visit* const> in_order();

  // Each stop is made only once.
  template <class Take>
  void make_stops(Visit& visit, Take take) {
    for (std::uint32_t at = std::exchange(visit.first, kNone); at != kNone; at = stops_[at].next) {
      if (stops_[at].next != kNone) __builtin_prefetch(&stops_[stops_[at].next]);
      take(stops_[at]);
    }
  }
  [[nodiscard]] bool ends_its_record(const Stop& stop) const {
    return stop.next == kNone || stops_[stop.next].record != stop.record;
  }

 private:
  std::uint32_t visit_for(const Entry& entry);
  void add_stop(const Entry& entry, Stop stop);

  std::vector<const Record*> records_;
  std::vector<Stop> stops_;
  std::vector<Visit> visits_;
  std::vector<Mention> mentions_;
  std::vector<Copy> copies_;
  std::vector<Visit*> order_;
  HashIndex<std::uint32_t> index_;  // a visit's number and one
  std::uint32_t expected_ = 0;
};

}  // namespace outlierd
