#pragma once

#include <algorithm>
#include <deque>
#include <optional>
#include <vector>

#include "core/references/reference.hpp"
#include "core/stream/intake/point.hpp"

namespace outlierd {

// What an Intake has given out and the model has yet to see, because a point waits for its
// references. Either may come first. All keeps its order, so the results do not depend on how long
// a reference took.
class WaitingPoints {
 public:
  // One call of a PointSink.
  struct Item {
    enum class Call : std::uint8_t { kTake, kFill, kRevise, kJudgeAgain, kChangeStep };

    Call call = Call::kTake;
    Point point;  // for kChangeStep, only its time
    Step step = {};
    // Of the input that gave it.
    Time now = {};
    bool history = false;
    std::optional<Micros> deadline = {};

    template <class Archive>
    void visit(Archive& archive) {
      archive(call, point.slot, point.time, point.value, step, now, history, deadline);
      archive.require(call <= Call::kChangeStep && is_plausible_time(point.slot) &&
                      is_plausible_time(deadline.value_or(0) / 2));
    }
  };

  void add(const Item& item);
  void add(std::size_t place, Micros time, const Reference& reference);

  // The first item, if it needs to wait no longer. Its references are set where they have come.
  std::optional<Item> next(References& references, std::optional<Micros> now, bool is_forced);
  // The value that waits for the slot at this time. `step` finds the slots of a gap.
  [[nodiscard]] std::optional<Point> find(Micros time, const Step& step) const;

  // Whether next() could give anything but what is due.
  [[nodiscard]] bool may_be_ready() const;
  [[nodiscard]] bool is_empty() const { return items_.empty(); }
  [[nodiscard]] std::size_t size() const { return items_.size(); }
  [[nodiscard]] std::optional<Micros> next_deadline() const {
    return items_.empty() ? std::nullopt : items_.front().deadline;
  }
  void postpone(Micros duration);

  Dependence dependence;

  template <class Archive>
  void visit(Archive& archive) {
    archive(dependence, items_, references_);
    if (Archive::kReads) fills_ = std::ranges::count(items_, Item::Call::kFill, &Item::call);
  }

 private:
  struct Dated {
    Micros time = 0;
    std::uint8_t place = 0;
    Reference reference;

    [[nodiscard]] std::pair<Micros, std::uint8_t> key() const { return {time, place}; }

    template <class Archive>
    void visit(Archive& archive) {
      archive(time, place, reference);
      archive.require(place <= kMostDrivers);
    }
  };

  // Returns whether none that is missing can still come.
  bool gather(Micros time, References& references) const;

  std::deque<Item> items_;
  std::deque<Dated> references_;  // by key()
  std::ptrdiff_t fills_ = 0;      // among the items; not stored
};

}  // namespace outlierd
