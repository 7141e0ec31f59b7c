#pragma once

#include <optional>
#include <vector>

#include "core/numeric/decimal_array.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// The newest slots of a series, as sent. Whatever else is kept for each slot lies in an array of
// the same capacity, at place_of(slot).
class Window {
 public:
  Window() = default;
  Window(std::size_t capacity, Micros step, std::int64_t first_slot);

  [[nodiscard]] std::size_t capacity() const { return values_.size(); }
  [[nodiscard]] std::int64_t first_slot() const { return end_slot_ - size_; }
  [[nodiscard]] std::int64_t end_slot() const { return end_slot_; }
  [[nodiscard]] std::size_t next_place() const { return next_place_; }
  [[nodiscard]] std::size_t place_of(std::int64_t slot) const {
    const auto back = static_cast<std::size_t>(end_slot_ - slot);
    return next_place_ >= back ? next_place_ - back : next_place_ + capacity() - back;
  }

  [[nodiscard]] double value(std::int64_t slot) const { return values_[place_of(slot)]; }
  [[nodiscard]] Micros time(std::int64_t slot) const {
    return times_.empty() ? last_time_ - (end_slot_ - 1 - slot) * step_ : times_[place_of(slot)];
  }
  // For a slot that has left the window, as if none had been irregular since.
  [[nodiscard]] Micros time_or_guess(std::int64_t slot) const;
  [[nodiscard]] std::vector<double> values_from(std::int64_t first) const;
  [[nodiscard]] std::vector<double> values() const { return values_from(first_slot()); }
  // The slot whose time is within half a step.
  [[nodiscard]] std::optional<std::int64_t> slot_near(Micros wanted) const;

  void push(Micros at, double value);
  void fill(std::int64_t slot, Micros at, double value);
  // Forgets the slots from `end` on; or all, if `end` lies outside.
  void end_at(std::int64_t end);

  template <class Archive>
  void visit(Archive& archive) {
    archive(values_, times_, step_, last_time_, end_slot_, size_, next_place_);
    archive.require(is_consistent());
  }

 private:
  [[nodiscard]] bool is_consistent() const;
  void store_times();

  DecimalArray values_;
  std::vector<Micros> times_;  // empty while they are all one step apart
  Micros step_ = 0;
  Micros last_time_ = 0;
  std::int64_t end_slot_ = 0;
  std::uint32_t size_ = 0;
  std::uint32_t next_place_ = 0;
};

}  // namespace outlierd
