#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "protocol/files/csv_layout.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text.hpp"

namespace outlierd {

void DateOrderPoll::count(const DateCell& date, std::string_view cell, std::size_t line) {
  if (!date.needs_order) return;
  const Zone utc;
  const std::array times{time_of(date.in_order(DateOrder::kDayFirst), utc),
                         time_of(date.in_order(DateOrder::kMonthFirst), utc)};
  all_have_dots_ &= date.has_dots;
  if (times[0] && times[1] && times[0] != times[1] && unsettled_.line == 0)
    unsettled_ = {line, std::string(cell)};
  for (std::size_t order = 0; order < times.size(); ++order) {
    const auto& time = times[order];
    if (!time) continue;
    if (!times[1 - order] && only_valid_as_[order].line == 0)
      only_valid_as_[order] = {line, std::string(cell)};
    Spacing& spacing = spacings_[order];
    const Micros gap = std::abs(time->micros - spacing.last.value_or(time->micros));
    if (gap > 0) spacing.shortest = spacing.longest == 0 ? gap : std::min(spacing.shortest, gap);
    spacing.longest = std::max(spacing.longest, gap);
    spacing.last = time->micros;
  }
}

DateOrder DateOrderPoll::decide(const std::string& file_name, std::string_view remedy,
                                bool is_series) const {
  const auto& [day_first, month_first] = only_valid_as_;
  if (day_first.line > 0 && month_first.line > 0) {
    throw InputError(
        fmt::format("{}:{}: {} has the day first, but {} on line {} has the month first; {}",
                    file_name, day_first.line, in_quotes(day_first.cell),
                    in_quotes(month_first.cell), month_first.line, remedy));
  }
  if (month_first.line > 0) return DateOrder::kMonthFirst;
  // Nobody writes the month first with dots.
  if (day_first.line > 0 || unsettled_.line == 0 || all_have_dots_) return DateOrder::kDayFirst;
  // Years of monthly dates, read the other way, are twelve days of January and then a long gap.
  const auto is_even = [](const Spacing& spacing) {
    return 5 * spacing.longest < 6 * spacing.shortest;
  };
  if (is_series && is_even(spacings_[0]) != is_even(spacings_[1])) {
    return is_even(spacings_[0]) ? DateOrder::kDayFirst : DateOrder::kMonthFirst;
  }
  throw InputError(fmt::format(
      "{}:{}: {} could have the day or the month first, and no other date settles it; {}",
      file_name, unsettled_.line, in_quotes(unsettled_.cell), remedy));
}

}  // namespace outlierd
