#pragma once

#include <vector>

#include "core/stream/alerts/event.hpp"
#include "core/stream/stuck_watch.hpp"

namespace outlierd {

// The life cycle of a series' alerts: opens an event when the Learner is alarmed, folds what
// follows into it, has it reviewed and confirmed, and makes it final.
class Watcher {
 public:
  Watcher() = default;
  Watcher(const Settings& settings, const Step& step, std::uint64_t seed);

  void take(const Point& point, const Occasion& occasion);
  // False if the slot already holds a value.
  bool fill(std::int64_t slot, const Point& point, const Settings& settings) {
    return learner_.fill(settings, slot, point);
  }
  void rewind_to(std::int64_t last_slot, const Occasion& occasion);
  void change_step(const Step& step, Micros time, const Occasion& occasion);
  void reconfigure(bool model_changed, const Occasion& occasion);
  // Returns whether a shift was being held.
  bool accept(const Occasion& occasion);
  // Makes every open alert final.
  void close_all(const Occasion& occasion);

  [[nodiscard]] const Learner& learner() const { return learner_; }
  [[nodiscard]] const std::vector<Event>& events() const { return events_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(events_, is_stuck_, stuck_watch_, seed_, opened_count_, reported_until_, learner_);
    archive.require(is_plausible_time(reported_until_));
  }

 private:
  Event& open(const Evidence::Alarm& cause, std::int64_t slot, Time time);
  // Returns whether the point is kept out of the filter.
  bool react(const Learner::Reading& reading, const Point& point, const Occasion& occasion);
  [[nodiscard]] bool is_return_from_hold(const Learner::Reading& reading) const;
  void announce(const Learner::Reading& reading, const Occasion& occasion);
  void follow_up(const Occasion& occasion);
  void reconsider(std::size_t which, bool after_refit, const Occasion& occasion);
  void split(std::size_t which, std::int64_t slot, double factor, const Occasion& occasion);
  void report_missed(const Occasion& occasion);
  void follow_held(double remainder, Time time, const Occasion& occasion);
  // Returns whether the point has been dealt with.
  bool follow_stuck(const Point& point, const Occasion& occasion);
  void open_stuck(const Point& point, const Occasion& occasion);
  void retire_before(std::int64_t slot, const Occasion& occasion);
  void drop_final();

  std::vector<Event> events_;  // oldest first
  bool is_stuck_ = false;
  StuckWatch stuck_watch_;
  std::uint64_t seed_ = 0;
  std::uint64_t opened_count_ = 0;
  std::int64_t reported_until_ = -1;  // the last slot that belongs to an event
  Learner learner_;
};

}  // namespace outlierd
