#include "protocol/files/date_order_poll.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "core/numeric/statistics.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

using enum DateOrder;

void DateOrderPoll::count(const DateCell& date, std::string_view cell, std::size_t line,
                          Micros into_day) {
  if (!date.needs_order) return;
  const Zone utc;
  all_have_dots_ &= date.has_dots;
  all_have_short_years_ &= date.has_short_year;
  const CivilTime& civil = date.civil;
  const std::pair now{
      (civil.year * 100 + civil.month) * std::int64_t{100} + civil.day,
      into_day + civil.hour * kHour + civil.minute * kMinute + civil.second * kSecond};
  has_times_in_a_day_ |= count_++ > 0 && now.first == last_.first && now.second != last_.second;
  last_ = now;
  std::array<std::optional<Time>, 3> times;
  for (std::size_t order = 0; order < (all_have_short_years_ ? 3 : 2); ++order) {
    const CivilTime ordered = date.in_order(static_cast<DateOrder>(order));
    times[order] = time_of({ordered.year, ordered.month, ordered.day}, utc);
    if (times[order]) readings_[order].days.insert(times[order]->micros / kDay);
    readings_[order].impossible += times[order] ? 0 : 1;
  }
  if (times[0] && times[1] && times[0] != times[1] && unsettled_.line == 0)
    unsettled_ = {line, std::string(cell)};
  for (std::size_t order = 0; order < only_valid_as_.size(); ++order) {
    if (times[order] && !times[1 - order] && only_valid_as_[order].line == 0)
      only_valid_as_[order] = {line, std::string(cell)};
  }
}

double DateOrderPoll::evenness(DateOrder order) const {
  const auto& days = reading(order).days;
  if (days.size() < 2) return 1;
  std::vector<double> gaps;
  for (auto day = std::next(days.begin()); day != days.end(); ++day)
    gaps.push_back(static_cast<double>(*day - *std::prev(day)));
  const double step = has_times_in_a_day_ ? 1 : median_of(gaps);
  return std::min(
      step * static_cast<double>(gaps.size()) / static_cast<double>(*days.rbegin() - *days.begin()),
      1.0);
}

// Years of monthly dates, read the other way, are twelve days of January and then a long gap.
bool DateOrderPoll::runs_more_evenly(DateOrder order, DateOrder other) const {
  constexpr double kEven = 0.6;
  return evenness(order) > kEven && evenness(order) > 1.5 * evenness(other);
}

bool DateOrderPoll::has_year_first() const {
  // The days of one month, read the other way, are as even: one for each year. But yearly data is
  // dated at the turn of a month.
  const std::int64_t first_number = last_.first % 100;
  const bool may_be_yearly = first_number == 1 || first_number >= 30;
  constexpr std::int64_t kTimesLonger = 100;
  const auto span = [&](DateOrder order) {
    const auto& days = reading(order).days;
    return days.empty() ? 0 : *days.rbegin() - *days.begin();
  };
  const auto loses = [&](DateOrder order) {
    return reading(order).impossible > reading(kYearFirst).impossible ||
           (reading(order).impossible == reading(kYearFirst).impossible &&
            (runs_more_evenly(kYearFirst, order) ||
             (!may_be_yearly && span(order) > kTimesLonger * span(kYearFirst))));
  };
  return count_ > 0 && all_have_short_years_ && loses(kDayFirst) && loses(kMonthFirst);
}

DateOrder DateOrderPoll::decide(const std::string& file_name, std::string_view remedy,
                                bool is_series) const {
  if (is_series && has_year_first()) return kYearFirst;
  const auto& [day_first, month_first] = only_valid_as_;
  if (day_first.line > 0 && month_first.line > 0) {
    throw InputError(
        fmt::format("{}:{}: {} has the day first, but {} on line {} has the month first; {}",
                    file_name, day_first.line, in_quotes(day_first.cell),
                    in_quotes(month_first.cell), month_first.line, remedy));
  }
  if (month_first.line > 0) return kMonthFirst;
  // Nobody writes the month first with dots.
  if (day_first.line > 0 || unsettled_.line == 0 || all_have_dots_) return kDayFirst;
  if (is_series && runs_more_evenly(kDayFirst, kMonthFirst)) return kDayFirst;
  if (is_series && runs_more_evenly(kMonthFirst, kDayFirst)) return kMonthFirst;
  throw InputError(fmt::format(
      "{}:{}: {} could have the day or the month first, and no other date settles it; {}",
      file_name, unsettled_.line, in_quotes(unsettled_.cell), remedy));
}

}  // namespace outlierd
