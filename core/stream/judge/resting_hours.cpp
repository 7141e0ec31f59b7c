#include "core/stream/judge/resting_hours.hpp"

#include <bit>
#include <utility>

namespace outlierd {
namespace {

constexpr int kDaysKept = 7;

}  // namespace

bool RestingHours::is_usual(std::size_t hour) const {
  const int needed = std::max(2 * (days_known_ - 1) / 3, 1);
  const auto is_mostly_at_zero = [&](std::size_t which) {
    return std::popcount(static_cast<unsigned>(days_at_zero_[which % kHours] >> 1)) >= needed;
  };
  // Dusk comes a little earlier each day, and a works may rest on Sundays.
  return is_mostly_at_zero(hour + kHours - 1) || is_mostly_at_zero(hour) ||
         is_mostly_at_zero(hour + 1) || days_at_zero_[hour] >> kDaysKept != 0;
}

bool RestingHours::observe(const Forecast& forecast) {
  constexpr int kFewestDays = 3;
  const std::int64_t day = floor_divide(forecast.local, kDay);
  if (day > day_ || days_known_ == 0) {
    for (std::uint8_t& days : days_at_zero_) days = static_cast<std::uint8_t>(days << 1);
    days_known_ = std::min(days_known_ + 1, kDaysKept + 1);
    day_ = day;
  }
  if (forecast.value != 0) return is_stopped_ = false;
  const auto hour = static_cast<std::size_t>(floor_modulo(forecast.local, kDay) / kHour);
  days_at_zero_[hour] |= 1;
  if (days_known_ < kFewestDays || is_usual(hour)) return is_stopped_ = false;
  // Small counts are zero now and then, at any hour.
  const bool is_rare = day - std::exchange(stopped_on_, day) > kDaysKept;
  is_stopped_ |= is_rare || -forecast.error > 2 * forecast.sigma;
  return is_stopped_ && forecast.error < 0;
}

}  // namespace outlierd
