#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "core/stream/time.hpp"

namespace outlierd {

// Where the last event has put the series. For about a day that may be an outage, from which the
// season must not learn; after that it is the new level.
class Episode {
 public:
  void note_alarm(std::int64_t slot, double size, bool is_raised) {
    alarm_slot_ = slot;
    if (is_raised) raised_slot_ = slot;
    alarm_size_ = size;
  }
  void note_habit(std::int64_t slot, double size) {
    habit_size_ = std::max(slot - habit_slot_ > kPointsOfEcho ? 0 : habit_size_, std::abs(size));
    habit_slot_ = slot;
  }
  void begin(double level, double shift, std::int64_t points, bool is_common) {
    if (points_left_ > 0 && is_common >= is_common_) return;
    level_before_ = level - shift;
    shift_ = shift;
    points_left_ = points;
    is_common_ = is_common;
  }

  // Returns how far the level is off, or 0.
  double observe(double level) {
    if (points_left_ == 0) return 0;
    const double off = level - level_before_;
    points_left_ = off / shift_ > 0.3 ? points_left_ - 1 : 0;
    return points_left_ > 0 && !is_common_ ? off : 0;
  }

  // Whether a mean that set off at `onset` is only catching up with the last alarm.
  [[nodiscard]] bool is_under_way(std::int64_t onset, double size) const {
    return onset <= alarm_slot_ && !(size * alarm_size_ < 0);
  }
  // Whether such a departure takes the series back to where the event found it.
  [[nodiscard]] bool is_return(double level, double size) const {
    return size * shift_ < 0 && std::abs(size) < 2 * std::abs(shift_) &&
           std::abs(level - level_before_) < 0.5 * std::abs(shift_);
  }
  // A forecast takes a while to settle after a habit.
  [[nodiscard]] bool is_echo_of_habit(std::int64_t slot, double size) const {
    return slot - habit_slot_ <= kPointsOfEcho && std::abs(size) <= habit_size_;
  }
  [[nodiscard]] double level_before() const { return level_before_; }
  [[nodiscard]] bool is_of_common_leap() const { return is_common_; }
  [[nodiscard]] std::int64_t alarm_slot() const { return alarm_slot_; }
  [[nodiscard]] std::int64_t raised_slot() const { return raised_slot_; }
  [[nodiscard]] double alarm_size() const { return alarm_size_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(level_before_, shift_, alarm_size_, alarm_slot_, raised_slot_, points_left_,
            habit_size_, habit_slot_, is_common_);
    archive.require(is_plausible_time(habit_slot_) && is_plausible_time(alarm_slot_) &&
                    is_plausible_time(points_left_));
  }

 private:
  static constexpr std::int64_t kPointsOfEcho = 16;

  double level_before_ = 0;
  double shift_ = 0;
  double alarm_size_ = 0;
  std::int64_t alarm_slot_ = kEarliestTime;
  std::int64_t raised_slot_ = kEarliestTime;  // the same, leaving out habits and common leaps
  std::int64_t points_left_ = 0;
  bool is_common_ = false;
  double habit_size_ = 0;
  std::int64_t habit_slot_ = kEarliestTime;
};

}  // namespace outlierd
