#include "core/stream/time.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/calendar/dates.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

constexpr std::array kCustomaryLengths = std::to_array<Micros>({kMillisecond,
                                                                2 * kMillisecond,
                                                                5 * kMillisecond,
                                                                10 * kMillisecond,
                                                                20 * kMillisecond,
                                                                50 * kMillisecond,
                                                                100 * kMillisecond,
                                                                200 * kMillisecond,
                                                                250 * kMillisecond,
                                                                500 * kMillisecond,
                                                                kSecond,
                                                                2 * kSecond,
                                                                3 * kSecond,
                                                                5 * kSecond,
                                                                10 * kSecond,
                                                                15 * kSecond,
                                                                20 * kSecond,
                                                                30 * kSecond,
                                                                kMinute,
                                                                2 * kMinute,
                                                                3 * kMinute,
                                                                5 * kMinute,
                                                                10 * kMinute,
                                                                15 * kMinute,
                                                                20 * kMinute,
                                                                30 * kMinute,
                                                                kHour,
                                                                2 * kHour,
                                                                3 * kHour,
                                                                4 * kHour,
                                                                6 * kHour,
                                                                8 * kHour,
                                                                12 * kHour,
                                                                kDay,
                                                                kWeek,
                                                                2 * kWeek,
                                                                kMonth,
                                                                2 * kMonth,
                                                                3 * kMonth,
                                                                4 * kMonth,
                                                                6 * kMonth,
                                                                kYear});

// 1970 began on a Thursday.
constexpr Micros kFirstMonday = 4 * kDay;

Step step_of_length(Micros length) {
  return length % kMonth == 0 ? Step::of_months(static_cast<std::int32_t>(length / kMonth))
                              : Step{length};
}

std::int64_t month_number(Micros local) {
  const Date date = date_on(floor_divide(local, kDay));
  return std::int64_t{date.year} * 12 + date.month - 1;
}

Micros start_of_month(std::int64_t number) {
  constexpr std::int64_t kLastMonth = 12 * std::int64_t{20'000};
  return day_of({0, static_cast<int>(std::clamp(number, -kLastMonth, kLastMonth)) + 1, 1}) * kDay;
}

// Short slots ignore daylight saving, so that none is doubled or skipped.
Micros slot_origin(Micros length, const Zone& zone) {
  constexpr Micros kYear2001 = 978'307'200 * kSecond;
  if (length <= kHour) return (kYear2001 - zone.local(kYear2001)) % length;
  return length % kWeek == 0 ? kFirstMonday : 0;
}

}  // namespace

Micros Zone::offset_at(Micros utc) const {
  const auto next = std::ranges::upper_bound(changes_, utc, {}, &Change::at);
  return next == changes_.begin() ? first_offset_ : std::prev(next)->offset;
}

Micros Zone::utc(Micros local_time) const {
  const Micros early = local_time - offset_at(local_time - kDay);
  const Micros late = local_time - offset_at(local_time + kDay);
  return local(early) == local_time || local(late) != local_time ? early : late;
}

std::uint64_t Zone::fingerprint() const {
  // A few past dates only: an update of the zone's future rules must not make a series start over.
  constexpr Micros kYear2020 = 1'577'836'800 * kSecond;
  std::uint64_t hash = 0;
  for (int quarter = 0; quarter < 4; ++quarter) {
    hash = mix_bits(hash ^ static_cast<std::uint64_t>(local(kYear2020 + quarter * kYear / 4)));
  }
  return hash;
}

Micros Step::after(Micros time, std::int64_t steps, const Zone& zone) const {
  if (months == 0 && length % kDay != 0) return time + steps * length;
  const Micros local = zone.local(time);
  if (months == 0) return zone.utc(local + steps * length);
  const std::int64_t from = month_number(local);
  const std::int64_t to = from + steps * months;
  const Micros to_month_end = start_of_month(from + 1) - local;
  const Micros on_last_day = start_of_month(to + 1) - kDay + floor_modulo(local, kDay);
  const Micros on_same_day = start_of_month(to) + (local - start_of_month(from));
  return zone.utc(to_month_end <= kDay ? on_last_day : std::min(on_same_day, on_last_day));
}

std::int64_t Step::slot_of(Micros time, const Zone& zone) const {
  if (months > 0) return floor_divide(month_number(zone.local(time)), months);
  const Micros clock = length <= kHour ? time : zone.local(time);
  return floor_divide(clock - slot_origin(length, zone), length);
}

Micros Step::start_of(std::int64_t slot, const Zone& zone) const {
  if (months > 0) return zone.utc(start_of_month(slot * months));
  const Micros clock = slot * length + slot_origin(length, zone);
  return length <= kHour ? clock : zone.utc(clock);
}

DaySpan Step::days_at(Micros local) const {
  if (months == 0) return {floor_divide(local, kDay), static_cast<int>(length / kDay)};
  const std::int64_t first = floor_divide(month_number(local), months) * months;
  const Micros start = start_of_month(first);
  return {start / kDay, static_cast<int>((start_of_month(first + months) - start) / kDay)};
}

Step infer_step(std::span<const Micros> times) {
  std::vector<Micros> intervals;
  for (std::size_t i = 1; i < times.size(); ++i) intervals.push_back(times[i] - times[i - 1]);
  std::ranges::sort(intervals);
  // Below the median, since lost points only ever lengthen an interval.
  const Micros usual = std::max<Micros>(intervals[(intervals.size() - 1) / 3], 1);
  double sum = 0;
  double count = 0;
  bool exact = true;
  for (const Micros interval : intervals) {
    if (2 * interval < usual || 2 * interval > 3 * usual) continue;
    sum += static_cast<double>(interval);
    ++count;
    exact &= interval == usual;
  }
  const double mean = count > 0 ? sum / count : 1;
  // Months differ in length by 10%, and so may the steps of a loose clock.
  constexpr double kLooseness = 0.07;
  const bool four_weeks = exact && usual == 4 * kWeek && count > 1;
  for (const Micros length : kCustomaryLengths) {
    const double slack = length == kMonth && !four_weeks ? 0.09 : kLooseness;
    const bool near = std::abs(mean / static_cast<double>(length) - 1) < slack;
    if (near && (!exact || length >= kMonth)) return step_of_length(length);
  }
  const double years = mean / static_cast<double>(kYear);
  if (years > 1 && std::abs(years - std::round(years)) < 0.01) {
    return Step::of_months(12 * static_cast<std::int32_t>(std::lround(years)));
  }
  return {std::llround(mean)};
}

Step round_step_up(Micros length) {
  const auto* found = std::ranges::lower_bound(kCustomaryLengths, length);
  return step_of_length(found == kCustomaryLengths.end() ? kYear : *found);
}

std::vector<int> likely_periods(const Step& step) {
  if (step.months > 0) {
    return step.months <= 6 && 12 % step.months == 0 ? std::vector{12 / step.months}
                                                     : std::vector<int>{};
  }
  if (step.length == kWeek) return {52};
  std::vector<int> periods;
  for (const Micros cycle : {kDay, kWeek}) {
    if (step.length >= kSecond && cycle > step.length && cycle % step.length == 0) {
      periods.push_back(static_cast<int>(cycle / step.length));
    }
  }
  return periods;
}

}  // namespace outlierd
