#pragma once

#include <optional>
#include <vector>

#include "core/stream/time.hpp"

namespace outlierd {

// The times for which a series has had data, long after its window has let go of them: from its
// first to its newest, but for its newest and its longest few gaps.
class Coverage {
 public:
  Coverage() = default;
  Coverage(Micros first, Micros last, std::uint64_t count)
      : first_(first), last_(last), count_(count) {}

  // An observation has been taken, which brings the series to this time.
  void note(Micros time, const Step& step);
  // Observations that have been noted at an earlier time have turned out to lie in this span.
  void cover(Micros from, Micros to, const Step& step);
  // Forgets what lies after this time.
  void go_back_to(Micros time);

  struct Gap {
    std::optional<Micros> after;    // absent for the time before the series began
    std::uint64_t count_since = 0;  // of the observations that have come after it
  };
  // The one in which a past time lies.
  [[nodiscard]] std::optional<Gap> gap_at(Micros time) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(first_, last_, count_, gaps_);
    archive.require(is_plausible_time(first_) && is_plausible_time(last_));
  }

 private:
  struct Leap {
    Micros from = 0;
    Micros to = 0;
    std::uint64_t count_before = 0;

    template <class Archive>
    void visit(Archive& archive) {
      archive(from, to, count_before);
      archive.require(is_plausible_time(from) && is_plausible_time(to));
    }
  };

  Micros first_ = 0;
  Micros last_ = 0;
  std::uint64_t count_ = 0;
  std::vector<Leap> gaps_;  // oldest first
};

}  // namespace outlierd
