#pragma once

#include <algorithm>
#include <array>

#include "core/stream/intake/admission.hpp"
#include "core/stream/settings.hpp"

namespace outlierd {

// The time that a series of raw events has reached. It moves on with an event in the next slot,
// and with one that the wall clock bears out. A longer leap needs about a slot's worth of events in
// a row, and a leap into the future eight times that, so a few wrong dates close nothing.
class Watermark {
 public:
  struct Situation {
    const Zone& zone;
    const Step& step;
    const Arrival& arrival;
    double events_in_slot;
  };
  // Returns whether the time is believed.
  bool follow(Micros time, const Situation& now);
  // For a file that has ended: the shortest run will do.
  void settle(const Situation& now);
  void raise(Micros time) { time_ = std::max(time, time_.value_or(time)); }
  void go_back_to(Micros time);

  [[nodiscard]] const std::optional<Micros>& time() const { return time_; }
  [[nodiscard]] const std::optional<Micros>& last_event() const { return last_event_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(time_, last_event_);
    if (archive.version() > 1) archive(before_last_, doubted_);
    archive.require(is_plausible_time(time_.value_or(0)) &&
                    is_plausible_time(last_event_.value_or(0)) &&
                    std::ranges::all_of(before_last_, is_plausible_time));
  }

 private:
  [[nodiscard]] bool enters_future(Micros time, const Situation& now) const;
  [[nodiscard]] std::int64_t lead_of(Micros time, const Situation& now) const;
  void believe_run(const Situation& now);

  std::optional<Micros> time_;
  std::optional<Micros> last_event_;
  std::array<Micros, 2> before_last_{};
  std::uint32_t doubted_ = 0;  // events in a row
};

}  // namespace outlierd
