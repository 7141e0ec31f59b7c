#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "core/calendar/dates.hpp"

namespace outlierd {

// Whether zero lies so far from a series' other values that it means "closed", not "few".
bool zero_means_closed(std::span<const double> values);

// On which weekdays, and for which names of the calendar, a series is usually closed.
class Closures {
 public:
  // `names` are those of the day.
  void note(Day day, std::span<const std::uint64_t> names, bool is_closed);

  [[nodiscard]] bool is_usual(Day day, std::span<const std::uint64_t> names) const;
  [[nodiscard]] bool is_usual_on(int weekday) const { return weekdays_[weekday].is_usual(); }
  [[nodiscard]] bool is_known_to_close_for(std::uint64_t name) const;
  // For two months at least.
  [[nodiscard]] bool has_never_opened_on(int weekday) const;

  template <class Archive>
  void visit(Archive& archive) {
    archive(weekdays_, names_, stray_share_, days_seen_, run_);
  }

 private:
  struct Record {
    std::uint64_t name = 0;
    std::uint16_t closed = 0;  // a bit for each occasion, the newest lowest
    std::uint8_t seen = 0;

    void note(bool is_closed);
    // Also before the first occasion.
    [[nodiscard]] bool is_usual() const;

    template <class Archive>
    void visit(Archive& archive) {
      archive(name, closed, seen);
    }
  };

  [[nodiscard]] bool is_usual_for(std::uint64_t name) const;

  std::array<Record, kDaysInWeek> weekdays_{};
  std::vector<Record> names_;  // the one seen longest ago first
  float stray_share_ = 0;      // of the other days, on which a closure began
  float days_seen_ = 0;
  std::uint8_t run_ = 0;  // of closed days
};

}  // namespace outlierd
