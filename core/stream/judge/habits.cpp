#include "core/stream/judge/habits.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr std::size_t kMostHabits = 16;
constexpr Micros kLongestStep = 2 * kHour;
constexpr Micros kLongestJob = 12 * kHour;
// A leap is this many usual steps.
constexpr double kLeap = 5;
// Two sizes within this factor are alike.
constexpr float kAlike = 2;
// In about a week. Where there are more, leaps share a time by chance.
constexpr float kFewStrays = 7;
constexpr std::uint32_t kLastFiveDays = 0b111110;
constexpr std::uint32_t kLastSevenDays = 0b11111110;
constexpr std::uint32_t kLastThreeWeeks = 1U << 7 | 1U << 14 | 1U << 21;
constexpr std::uint32_t kLastFourWeeks = kLastThreeWeeks | 1U << 28;

Micros wander(const Step& step) {
  return std::max(kHour, step.length) + step.length / 2;
}

bool has_all(std::uint32_t days, std::uint32_t wanted) {
  return (days & wanted) == wanted;
}

}  // namespace

// Twice is chance. Five days reach over a weekend.
bool Habits::is_daily(const Habit& habit) const {
  return strays_ < kFewStrays ? std::popcount(habit.days & kLastFiveDays) >= 3
                              : std::popcount(habit.days & kLastSevenDays) >= 5;
}

bool Habits::is_expected(const Habit& habit) const {
  return is_daily(habit) ||
         (strays_ < kFewStrays && std::popcount(habit.days & kLastFourWeeks) >= 3);
}

bool Habits::Habit::is_certain() const {
  // A job that rests at weekends has never had seven days in a row.
  return has_all(days, kLastSevenDays) || has_all(days, kLastThreeWeeks);
}

void Habits::observe(const Forecast& forecast, double surprise, double least, const Step& step) {
  if (step.length > kLongestStep) return;
  if (count_ == 0) level_ = forecast.working;
  const double leap = forecast.working - level_;
  const double limit = kLeap * std::max(usual_leap_, least);
  const bool leaps = count_ >= 16 && std::abs(leap) > limit;
  if (leap_.size != 0 && !(leaps && leap * leap_.size > 0)) record(std::exchange(leap_, {}), step);
  if (leaps) {
    if (leap_.size == 0) leap_.start = forecast.local;
    leap_.size += static_cast<float>(leap);
    leap_.surprise = std::max(leap_.surprise, static_cast<float>(surprise));
  }
  level_ += leaps ? leap : leap / 2;
  count_ = std::min(count_ + 1, 1000.0F);
  usual_leap_ += ((leaps ? limit : std::abs(leap)) - usual_leap_) / count_;
}

void Habits::record(const Leap& leap, const Step& step) {
  const auto is_alike = [&](float other) {
    return leap.size / other < kAlike && leap.size / other > 1 / kAlike;
  };
  last_leaps_[leap.size > 0 ? 1 : 0] = leap.start;
  const bool ends_job = is_alike(-away_);
  if (ends_job) away_ = 0;
  const auto habit = std::ranges::find_if(habits_, [&](const Habit& each) {
    return std::abs(leap.start - each.due) <= wander(step) && is_alike(each.size);
  });
  if (habit == habits_.end()) {
    ++strays_;
    const auto worth = [](const Habit& each) {
      return std::abs(each.size) * static_cast<float>(std::popcount(each.days));
    };
    const Habit first{leap.start, leap.size, leap.surprise, 1};
    if (habits_.size() < kMostHabits) return habits_.push_back(first);
    *std::ranges::min_element(habits_, {}, worth) = first;
    return;
  }
  if (is_expected(*habit) && !ends_job) {
    away_ = leap.size;
    away_until_ = leap.start + kLongestJob;
  }
  if ((habit->days & 1) != 0) {
    ++strays_;
    return;
  }
  habit->days |= 1;
  const int times = std::min(std::popcount(habit->days), 8);
  const bool wanders = std::abs(leap.start - habit->due) > step.length;
  habit->due += (leap.start - habit->due) / times;
  habit->size += (leap.size - habit->size) / static_cast<float>(times);
  // The season comes to forecast a punctual one, which then excuses little.
  habit->surprise =
      std::max({leap.surprise, 0.8F * habit->surprise, wanders ? std::abs(leap.size) : 0});
}

std::optional<Alarm> Habits::pass_time(const Forecast& forecast, double least, double threshold,
                                       const Step& step) {
  if (forecast.local >= checked_at_ && forecast.local - checked_at_ < 5 * kMinute)
    return std::nullopt;
  const Micros passed = forecast.local - std::exchange(checked_at_, forecast.local);
  strays_ *= std::clamp(1 - static_cast<float>(passed) / static_cast<float>(kWeek), 0.0F, 1.0F);
  // A leap is recorded a point after it is over.
  const Micros settled = forecast.local - wander(step) - step.length;
  if (leap_.size != 0 ||
      std::ranges::all_of(habits_, [&](const Habit& habit) { return habit.due >= settled; }))
    return std::nullopt;
  std::optional<Alarm> alarm;
  for (Habit& habit : habits_) {
    const Micros late = settled - habit.due;
    if (late <= 0) continue;
    // Nothing is known of a time for which no points came.
    const bool was_watched = passed <= std::max(2 * step.length, 10 * kMinute);
    // One of another size is a surprise of its own, and no absence.
    const bool has_like =
        std::abs(last_leaps_[habit.size > 0 ? 1 : 0] - habit.due) <= wander(step) + step.length;
    const double statistic = -habit.size / std::max(usual_leap_, least);
    const double score = std::min(std::abs(statistic) / 3, kLargestScore);
    if ((habit.days & 1) == 0 && !has_like && habit.is_certain() && strays_ < kFewStrays &&
        was_watched && !forecast.is_in_calendar && score > threshold &&
        forecast.local > quiet_until_) {
      alarm = {Basis::kHabit, forecast.slot - step.count_in(forecast.local - habit.due),
               -habit.size,   statistic,
               score,         static_cast<double>(std::popcount(habit.days))};
      alarm->normal = forecast.working - alarm->size;
      alarm->band = std::abs(alarm->size) * threshold / score;
      quiet_until_ = forecast.local + kLongestJob;
    }
    if (!was_watched && habit.is_certain()) habit.days |= 1;
    const std::int64_t days = late / kDay + 1;
    habit.due += days * kDay;
    habit.days = days < 32 ? habit.days << days : 0;
  }
  std::erase_if(habits_, [](const Habit& habit) { return (habit.days & ((2U << 14) - 1)) == 0; });
  return alarm;
}

std::vector<Habits::Known> Habits::known() const {
  std::vector<Known> all;
  for (const Habit& habit : habits_) {
    if (is_daily(habit)) {
      all.push_back({habit.due, habit.size, true});
      continue;
    }
    for (int ago = 1; ago <= 7 && strays_ < kFewStrays; ++ago) {
      if (std::popcount(habit.days << (7 - ago) & kLastFourWeeks) >= 3)
        all.push_back({habit.due - ago * kDay, habit.size});
    }
  }
  return all;
}

bool Habits::excuse(const Alarm& alarm, Micros local, const Step& step) const {
  const auto size = static_cast<float>(alarm.size);
  for (const Habit& habit : habits_) {
    if (std::abs(local - habit.due) <= wander(step) && is_expected(habit) &&
        std::abs(size) <= kAlike * habit.surprise)
      return true;
  }
  return !alarm.is_sudden() && local < away_until_ && size / away_ > 0 && size / away_ < kAlike;
}

}  // namespace outlierd
