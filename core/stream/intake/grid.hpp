#pragma once

#include <optional>
#include <vector>

#include "core/stream/intake/point.hpp"

namespace outlierd {

// Of observations that are sorted by time.
std::vector<Micros> distinct_times(const std::vector<Observation>& sorted);

// Numbers a series' observations by the steps between them. Every later timestamp gets a slot of
// its own, so jitter and irregular sampling lose nothing, and a long interval leaves empty slots.
// A timestamp far ahead is not believed until another observation bears it out.
class Grid {
 public:
  Grid() = default;
  Grid(Step step, bool step_is_fixed) : step_(step), step_is_fixed_(step_is_fixed) {}

  enum class Placement : std::uint8_t {
    kNext,  // call advance()
    kHeld,  // kept until a later observation decides
    kHeldAlready,
    kEarlier,  // than the next slot: late, or a repeat
    kRewind,   // the last jump was a mistake: call rewind(), then ask again
    kRelease,  // the held one comes first: call release() and advance(), then ask again
  };
  Placement examine(const Observation& observation, std::int64_t longest_trusted_jump);

  // With `follows_on`, it gets the next slot however long the interval was.
  std::int64_t advance(Micros time, bool follows_on = false);
  Observation release();
  // Returns the last slot that stands.
  std::int64_t rewind();
  void go_back_to(const Point& last);
  [[nodiscard]] Point before_jump() const { return {before_jump_.slot, {before_jump_.time}}; }

  // A new step, once enough intervals in a row have agreed on one. An irregular series has such
  // runs by chance, and needs more.
  [[nodiscard]] std::optional<Step> changed_step(bool is_irregular) const;
  void change_step(Step step);
  void fix_step(bool is_fixed) { step_is_fixed_ = is_fixed; }

  [[nodiscard]] const Step& step() const { return step_; }
  [[nodiscard]] Micros last_time() const { return last_.time; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(step_, step_is_fixed_, started_, last_, before_jump_, jump_to_, points_since_jump_,
            jump_was_held_, stray_count_, stray_time_, held_, held_is_newest_, odd_count_,
            odd_total_);
    archive.require(step_.length > 0 && is_plausible_time(jump_to_) && odd_total_ >= 0 &&
                    is_plausible_time(odd_total_) && before_jump_.slot <= last_.slot);
  }
  [[nodiscard]] std::int64_t end_slot() const { return started_ ? last_.slot + 1 : 0; }

 private:
  struct Position {
    std::int64_t slot = 0;
    Micros time = 0;
    Micros phase = 0;  // how far the time lay from the grid, smoothed

    template <class Archive>
    void visit(Archive& archive) {
      archive(slot, time, phase);
      archive.require(slot >= 0 && is_plausible_time(slot) && is_plausible_time(time) &&
                      is_plausible_time(phase));
    }
  };

  Placement examine_earlier(const Observation& observation);
  void note_interval(Micros interval);

  Step step_;
  Position last_;
  Position before_jump_;
  Micros jump_to_ = 0;
  Micros stray_time_ = 0;
  std::optional<Observation> held_;
  Micros odd_total_ = 0;
  std::uint32_t points_since_jump_ = 0;  // 0: there is no jump to undo
  std::uint32_t stray_count_ = 0;        // rising times, in a row, inside the last jump
  std::uint32_t odd_count_ = 0;  // intervals in a row that agree with each other but not the step
  bool step_is_fixed_ = false;
  bool started_ = false;
  bool jump_was_held_ = false;
  bool held_is_newest_ = false;
};

}  // namespace outlierd
