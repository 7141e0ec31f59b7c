#pragma once

#include <cstdint>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// Leaps that come several times a day are a series' noise, however quiet it is in between.
class Chatter {
 public:
  // Counts a leap of this signed size, and returns whether the like is that common. One that
  // ends within the series' range, as a saw-tooth's does, need come only about once a day.
  bool note(std::int64_t slot, double size, bool is_in_range, const Step& step);
  // Signed; 0 if none is.
  [[nodiscard]] double largest_common() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(leaps_);
  }

 private:
  struct Leap {
    std::int64_t slot = 0;
    float size = 0;
    bool is_common = false;

    template <class Archive>
    void visit(Archive& archive) {
      archive(slot, size, is_common);
      archive.require(is_plausible_time(slot));
    }
  };

  std::vector<Leap> leaps_;  // oldest first
};

}  // namespace outlierd
