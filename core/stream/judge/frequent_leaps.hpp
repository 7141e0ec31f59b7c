#pragma once

#include <cstdint>
#include <vector>

#include "core/stream/judge/spans.hpp"

namespace outlierd {

// Leaps that come many times a day are a series' noise, however quiet it is in between.
class FrequentLeaps {
 public:
  // Sizes are signed.
  void note(std::int64_t slot, double size, const Spans& spans);
  [[nodiscard]] bool is_common(std::int64_t slot, double size, const Spans& spans) const;
  // 0 if none is.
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
