#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include "core/calendar/effect.hpp"

namespace outlierd {

// Durations, and times since 1970, in microseconds: enough for the years 1 to 9999.
using Micros = std::int64_t;

inline constexpr Micros kMillisecond = 1000;
inline constexpr Micros kSecond = 1000 * kMillisecond;
inline constexpr Micros kMinute = 60 * kSecond;
inline constexpr Micros kHour = 60 * kMinute;
inline constexpr Micros kDay = 24 * kHour;
inline constexpr Micros kWeek = 7 * kDay;
inline constexpr Micros kYear = 31'556'952 * kSecond;  // the Gregorian average
inline constexpr Micros kMonth = kYear / 12;
inline constexpr Micros kEarliestTime = -62'135'596'800 * kSecond;
inline constexpr Micros kLatestTime = 253'402'300'800 * kSecond - 1;

// Wider than the years 1 to 9999, yet too small for sums of a few such values to overflow.
constexpr bool is_plausible_time(Micros time) {
  return time >= -2 * kLatestTime && time <= 2 * kLatestTime;
}

// A timestamp as it was sent. The nanoseconds are only ever echoed.
struct Time {
  Micros micros = 0;
  std::int16_t nanos = 0;

  auto operator<=>(const Time&) const = default;

  template <class Archive>
  void visit(Archive& archive) {
    archive(micros, nanos);
    archive.require(is_plausible_time(micros) && nanos >= 0 && nanos < 1000);
  }
};

constexpr std::int64_t floor_divide(std::int64_t value, std::int64_t divisor) {
  return value / divisor - (value % divisor < 0 ? 1 : 0);
}

constexpr std::int64_t floor_modulo(std::int64_t value, std::int64_t divisor) {
  const std::int64_t rest = value % divisor;
  return rest < 0 ? rest + divisor : rest;
}

// A time zone, as the table of its offsets from UTC. The default is UTC.
class Zone {
 public:
  struct Change {
    Micros at;
    Micros offset;
  };

  Zone() = default;
  Zone(Micros first_offset, std::vector<Change> changes)
      : first_offset_(first_offset), changes_(std::move(changes)) {}

  [[nodiscard]] Micros local(Micros utc) const {
    return utc + (changes_.empty() ? first_offset_ : offset_at(utc));
  }
  // A local time that occurs twice is the earlier; one that is skipped lands after the change.
  [[nodiscard]] Micros utc(Micros local_time) const;
  // Equal for zones that keep the same clock.
  [[nodiscard]] std::uint64_t fingerprint() const;

 private:
  [[nodiscard]] Micros offset_at(Micros utc) const;

  Micros first_offset_ = 0;
  std::vector<Change> changes_;
};

// The spacing of a series: a fixed length, or a number of calendar months with their mean length.
struct Step {
  Micros length = 0;
  std::int32_t months = 0;

  static constexpr Step of_months(std::int32_t count) { return {count * kMonth, count}; }
  // The nearest whole number of steps.
  [[nodiscard]] std::int64_t count_in(Micros duration) const {
    return duration == length ? 1 : floor_divide(duration + length / 2, length);
  }
  // Follows the calendar for months and the local clock for days.
  [[nodiscard]] Micros after(Micros time, std::int64_t steps, const Zone& zone) const;

  // Slots for aggregation start on round local times; weeks start on Monday.
  [[nodiscard]] std::int64_t slot_of(Micros time, const Zone& zone) const;
  [[nodiscard]] Micros start_of(std::int64_t slot, const Zone& zone) const;

  // The days that a point at this local time covers: its calendar month or quarter, or else from
  // its own day on.
  [[nodiscard]] DaySpan days_at(Micros local) const;
  [[nodiscard]] bool is_month_or_quarter() const { return months == 1 || months == 3; }

  bool operator==(const Step&) const = default;

  template <class Archive>
  void visit(Archive& archive) {
    archive(length, months);
    archive.require(length >= 0 && is_plausible_time(length) &&
                    (months == 0 || (length / kMonth == months && months > 0)));
  }
};

// From two or more rising times, which may have gaps and jitter.
Step infer_step(std::span<const Micros> times);

// The shortest customary step that is at least this long.
Step round_step_up(Micros length);

// Season lengths in steps that this spacing suggests, the shortest first.
std::vector<int> likely_periods(const Step& step);

}  // namespace outlierd
