#pragma once

#include <functional>
#include <span>
#include <string>
#include <unordered_map>

#include "core/incidents/turnover.hpp"

namespace outlierd {

// How many series have each of these traits; 0 where that is not known.
using SizesOf = std::function<std::vector<std::int64_t>(std::span<const std::uint64_t> traits)>;

// What series there are.
class Inventory {
 public:
  struct Change {
    // The last two change only the sizes of traits.
    enum class Kind : std::uint8_t { kArrived, kLeft, kFellSilent, kCounted, kUncounted };

    Kind kind = Kind::kArrived;
    std::string_view series;
    std::string group = {};
    Micros at = 0;     // on the wall clock
    Micros first = 0;  // the time of an arrival's first point
  };
  void take(const Change& change);

  [[nodiscard]] std::vector<std::int64_t> sizes_of(std::span<const std::uint64_t> traits) const;
  [[nodiscard]] const Turnover& turnover() const { return turnover_; }

 private:
  std::unordered_map<std::uint64_t, std::int64_t> sizes_;
  Turnover turnover_;
};

}  // namespace outlierd
