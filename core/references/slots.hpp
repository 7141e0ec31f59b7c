#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <vector>

#include "core/references/reference.hpp"
#include "core/references/source.hpp"

namespace outlierd {

// Gathers the points that a group's members have for one time. A slot closes when every member
// that has been keeping up has reached it, when one of them is a whole wait further, or when the
// wait has passed on the wall clock. So a member that has stopped delays the others only at first,
// and one with a wrong clock has slots to itself.
class Slots {
 public:
  // A member that has been missing for longer no longer counts as one of the group.
  static constexpr std::int64_t kLongestAbsence = 48;

  struct Value {
    std::uint32_t member = 0;
    Observation point;
    bool counts = true;        // not if it is the member's second in the slot
    bool is_answered = false;  // when the slot was closed before

    template <class Archive>
    void visit(Archive& archive) {
      archive(member, point, counts, is_answered);
    }
  };
  struct Slot {
    Micros time = 0;
    std::optional<Micros> deadline = {};
    bool history = false;
    std::vector<Value> values = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(time, deadline, history, values);
      archive.require(is_plausible_time(time) && is_plausible_time(deadline.value_or(0) / 2));
    }
  };
  // What is made of a slot. It is kept for members that come late; without one, they may open the
  // slot again.
  using Close = std::function<std::optional<Reference>(const Slot&)>;
  using OnLate = std::function<void(const Value&, const Reference&)>;
  struct Call {
    const Settings& settings;
    const Arrival& arrival;
    const Close& close;
    const OnLate& on_late;
  };

  // `step` is the member's, of length 0 if that is unknown yet.
  void take(const Value& value, const Step& step, const Call& call);
  // For a member whose first point, at about this time, is still being made.
  void await(std::uint32_t member, Micros time, const Step& step);
  // For one that another collector makes, and has got as far as this time with.
  void expect(std::uint32_t member, Micros time);
  void forget(std::uint32_t member);

  [[nodiscard]] std::optional<Micros> next_deadline() const;
  // Without a time, every slot is due.
  void close_due(std::optional<Micros> now, const Close& close);
  void postpone(Micros duration);

  // The members that have been seen at about this time.
  [[nodiscard]] std::size_t count_near(Micros time) const;
  [[nodiscard]] bool is_near(std::uint32_t member, Micros time) const;
  [[nodiscard]] const Step& step() const { return vote_.step(); }
  [[nodiscard]] bool fits(std::size_t members) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(vote_, anchor_, early_, open_, unmade_, closed_, last_closed_, latest_, promised_);
    archive.require(is_plausible_time(anchor_));
    if (Archive::kReads) count_latest();
  }

 private:
  struct Closed {
    Micros time = 0;
    Reference outcome;

    template <class Archive>
    void visit(Archive& archive) {
      archive(time, outcome);
    }
  };

  [[nodiscard]] Micros slot_time(Micros time) const;
  void note_step(const Step& step, Micros time);
  void place(Value value, const Call& call);
  void enter(Value value, Micros time, bool is_newest, const Call& call);
  [[nodiscard]] bool awaits_any(Micros time, Micros wait) const;
  // Whether a member is short of the slot at `time`, and has been promised as far as `least`.
  bool is_any_coming(Micros time, Micros least);
  void close_at(std::size_t which, const Close& close);
  void move_latest(std::uint32_t member, std::optional<Micros> time);
  void count_latest();

  StepVote vote_;
  Micros anchor_ = 0;                   // the time of some slot
  std::vector<Value> early_;            // until the step is known
  std::deque<Slot> open_;               // by time
  std::deque<Slot> unmade_;             // closed with too few values, which late ones may yet join
  std::deque<Closed> closed_;           // in the order of their closing
  Micros last_closed_ = kEarliestTime;  // by time
  std::vector<std::optional<Micros>> latest_;  // each member's newest slot
  std::vector<Micros> promised_;
  // Not stored: how many members have each newest slot, by time, and who was last found coming.
  std::vector<std::pair<Micros, std::uint32_t>> latest_counts_;
  std::size_t last_coming_ = 0;
};

}  // namespace outlierd
