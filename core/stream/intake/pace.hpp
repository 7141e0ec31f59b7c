#pragma once

#include <array>

#include "core/stream/time.hpp"

namespace outlierd {

// Whether a series keeps to its step or speaks when it has something to say, as a sensor does that
// reports only on change; and how long such a series pauses while all is well.
class Pace {
 public:
  // Of two observations in a row.
  void note(Micros before, Micros time, const Step& step);

  // Most intervals are not one step, so a long one is no run of lost points.
  [[nodiscard]] bool is_irregular() const { return is_irregular_; }
  // A shorter pause is no silence. 0 for a series that seldom pauses.
  [[nodiscard]] Micros allowed_pause() const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(longest_, overlong_at_, odd_share_, count_, is_irregular_);
    archive.require(longest_[0] >= longest_[1] && longest_[1] >= 0 && longest_[0] < 1e18F &&
                    is_plausible_time(overlong_at_) && count_ >= 0);
  }

 private:
  std::array<float, 2> longest_{};      // intervals, fading
  Micros overlong_at_ = kEarliestTime;  // when the last pause began that was not allowed
  float odd_share_ = 0;
  float count_ = 0;
  bool is_irregular_ = false;
};

}  // namespace outlierd
