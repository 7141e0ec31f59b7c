#pragma once

#include <span>
#include <vector>

#include "core/calendar/effect.hpp"
#include "core/outliers/search.hpp"

// The calendar's regressors, and which of them a series has. As in X-13, rival sets are fitted
// under one ARIMA model with outliers allowed for, and the least AICC wins: first the trading days
// with the leap year, then Easter.
namespace outlierd {

double value_of(CalendarRegressor regressor, const DaySpan& span);
std::vector<double> column_of(CalendarRegressor regressor, std::span<const DaySpan> spans);

struct CalendarTest {
  std::span<const DaySpan> spans;  // one for each value
  Order order;
  SearchOptions search;
  bool takes_all = false;  // without a test
};

// Empty if none helps, or the series is too short to tell. The design's own regressors stay in.
std::vector<CalendarEffect> choose_calendar_effects(const Design& design, const CalendarTest& test);

}  // namespace outlierd
