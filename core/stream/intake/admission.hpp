#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/stream/time.hpp"

namespace outlierd {

// How an observation has come.
struct Arrival {
  // Absent where there is no wall clock, as in a backtest.
  std::optional<Micros> wall_clock = {};
  bool history = false;
  // The same for all rows of one sending of a file; 0 for a feed.
  std::uint64_t file = 0;
  // It has no time of its own and has waited in a queue, so its time is only the latest possible.
  bool was_queued = false;
};

// What became of an observation. Snapshots hold a count for each.
enum class Admission : std::uint8_t {
  kTaken,
  kBackfilled,  // late, and taken into its slot in the window
  kCorrected,   // it has replaced another value for its time
  kRepeated,
  kDiffering,   // from the value for its time, which stands
  kUncompared,  // older than the window, from a time that the series has had
  kTooLate,
  kAhead,  // of the wall clock and of its series, and not believed
  kInvalid,
};

class Tally {
 public:
  using enum Admission;

  std::uint64_t& operator[](Admission kind) { return counts_[static_cast<std::size_t>(kind)]; }
  std::uint64_t operator[](Admission kind) const { return counts_[static_cast<std::size_t>(kind)]; }
  [[nodiscard]] std::uint64_t late() const {
    return (*this)[kBackfilled] + (*this)[kUncompared] + (*this)[kTooLate];
  }
  [[nodiscard]] std::uint64_t repeated() const {
    return (*this)[kCorrected] + (*this)[kRepeated] + (*this)[kDiffering];
  }

  // For observations that have turned out to be something else.
  void move(std::uint64_t count, Admission from, Admission to) {
    count = count < (*this)[from] ? count : (*this)[from];
    (*this)[from] -= count;
    (*this)[to] += count;
  }
  // Adds what has changed from `before` to `after`.
  void add(const Tally& after, const Tally& before) {
    for (std::size_t i = 0; i < counts_.size(); ++i) {
      const std::uint64_t sum = counts_[i] + after.counts_[i];
      counts_[i] = sum > before.counts_[i] ? sum - before.counts_[i] : 0;
    }
  }

  template <class Archive>
  void visit(Archive& archive) {
    archive(counts_);
  }

 private:
  std::array<std::uint64_t, static_cast<std::size_t>(kInvalid) + 1> counts_{};
};

}  // namespace outlierd
