#pragma once

#include <functional>
#include <limits>

#include "core/stream/monitor.hpp"
#include "daemon/engine/hash_index.hpp"
#include "daemon/engine/jump_filter.hpp"

namespace outlierd {

// It just fits the allocator's 3 KB; the next size is 3.5 KB.
struct Series {
  std::string name;
  const Settings* settings = nullptr;
  std::uint32_t place = 0;         // in its partition's list
  bool is_changed = false;         // since its last snapshot
  bool awaits_adoption = false;    // it has replayed a record that an older version judged
  bool is_dropping = false;        // as it has been counted
  std::uint64_t seen_through = 0;  // a record to which it is ahead of its partition
  Monitor monitor = {};
};

// One partition's series, by name and by when each next needs a tick.
class SeriesTable {
 public:
  Series& create(std::string_view name, const Settings& settings);
  // The last takes its place.
  void remove(const Series& series);
  [[nodiscard]] const std::vector<std::unique_ptr<Series>>& all() const { return series_; }

  [[nodiscard]] Series* find(std::string_view name) const;
  [[nodiscard]] Series* find_by_hash(std::uint64_t hash) const { return index_.find(hash).series; }
  // How surprising a series' next value looks; 0 if the series is new.
  float surprise_at(std::uint64_t hash, double value) {
    Known* known = index_.locate(hash);
    return known != nullptr ? known->jumps.surprise_at(value) : 0;
  }
  // For a lookup this many later.
  static constexpr std::size_t kLookupsUnderWay = 12;
  void prefetch(std::uint64_t hash) const { index_.prefetch(hash); }

  void note_deadline(const Series& series);
  // No series needs a tick before this wall-clock time.
  [[nodiscard]] Micros earliest_deadline() const { return earliest_deadline_; }
  // `tick` may remove the series that it is given.
  void for_each_due(Micros now, const std::function<void(Series&)>& tick);

 private:
  static constexpr Micros kNever = std::numeric_limits<Micros>::max();

  struct Known {
    Series* series = nullptr;
    JumpFilter jumps = {};
    bool operator==(const Known& other) const { return series == other.series; }
  };

  std::vector<std::unique_ptr<Series>> series_;
  std::vector<Micros> deadlines_;  // beside the series, so that a tick need not touch them
  Micros earliest_deadline_ = kNever;
  HashIndex<Known> index_;
};

}  // namespace outlierd
