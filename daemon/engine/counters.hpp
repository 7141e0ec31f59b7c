#pragma once

#include <atomic>
#include <cstdint>

namespace outlierd {

// All start at 0 with the process.
struct Counters {
  using Counter = std::atomic<std::uint64_t>;

  Counter accepted = 0;
  Counter processed = 0;
  Counter rejected = 0;
  Counter late = 0;
  Counter duplicate = 0;
  Counter ahead = 0;
  Counter invalid = 0;
  Counter shed = 0;
  Counter refits = 0;
  Counter failed_refits = 0;
  Counter damaged_snapshots = 0;
  Counter unloaded_snapshots = 0;
  Counter expired_series = 0;
  Counter restarted_series = 0;
  Counter failed_writes = 0;
  std::atomic<std::int64_t> dropping_series = 0;  // just now
  // Refusals for being past a limit; the lines among them are `rejected` too.
  Counter long_messages = 0;
  Counter long_lines = 0;
  Counter long_names = 0;
  Counter deep_json = 0;
  Counter surplus_series = 0;
  Counter series_without_memory = 0;
  Counter surplus_connections = 0;
  Counter unauthorised = 0;
};

}  // namespace outlierd
