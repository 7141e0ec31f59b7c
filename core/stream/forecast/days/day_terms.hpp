#pragma once

#include <vector>

#include "core/stream/calendar.hpp"
#include "core/stream/forecast/days/effect_filter.hpp"

namespace outlierd {

// The regressors of one point of a daily or weekly series. A week has those of its seven days.
struct DayTerms {
  Day day = 0;
  bool is_muted = false;
  std::vector<std::uint64_t> names = {};  // that are estimated
  std::vector<Term> of_week = {};
  std::vector<Term> of_month = {};
  std::vector<Term> of_calendar = {};

  [[nodiscard]] std::vector<Term> all() const;
};

// `local` is the point's time, at which each of its days is looked up in the calendar. Finer
// effects are added as `filter` comes to know the coarser ones.
DayTerms terms_of(Day day, Micros local, int days_in_step, const Calendar* calendar,
                  const EffectFilter& filter);

// The effect of this day of the month, whether or not it is among a day's terms.
Cause cause_of_day_of_month(Day day);

}  // namespace outlierd
