#include "protocol/files/measurements.hpp"

#include <chrono>
#include <cmath>
#include <map>

namespace outlierd {
namespace {

// It goes up by one with each row of the file, or of its series.
bool counts_rows(const Sample& sample, const Readings& readings, const Reading& reading,
                 std::size_t column, std::size_t fewest) {
  std::size_t steps = 0;
  std::size_t counted = 0;
  readings.for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
    const double rise = std::abs(sample.number(later, column) - sample.number(earlier, column));
    const double rows = std::abs(static_cast<double>(sample.places[later]) -
                                 static_cast<double>(sample.places[earlier]));
    ++steps;
    counted += rise == 1 || rise == rows ? 1 : 0;
  });
  if (steps == 0) {
    for (std::size_t row = 1; row < sample.size(); ++row, ++steps)
      counted += sample.number(row, column) == sample.number(row - 1, column) + 1 ? 1 : 0;
  }
  return steps >= fewest && 10 * counted >= 9 * steps;
}

// A year, month, weekday or hour under any numbering: each has one value, and no two the same.
bool spells_time(const Sample& sample, std::size_t column) {
  using namespace std::chrono;
  constexpr std::size_t kFewestRowsForEach = 3;
  const auto date = [](Micros time) {
    return year_month_day(sys_days(days(floor_divide(time, kDay))));
  };
  const auto follows = [&](auto part_of) {
    std::map<std::int64_t, double> values;
    for (std::size_t row = 0; row < sample.size(); ++row) {
      const double value = sample.number(row, column);
      if (values.try_emplace(part_of(sample.times[row]), value).first->second != value)
        return false;
    }
    std::size_t steps = 0;
    for (auto each = values.begin(); each != values.end(); ++each)
      steps +=
          each != values.begin() && each->second - std::prev(each)->second ==
                                        static_cast<double>(each->first - std::prev(each)->first)
              ? 1
              : 0;
    return values.size() > 3 && steps + 2 >= values.size() &&
           sample.size() >= kFewestRowsForEach * values.size();
  };
  return follows([&](Micros time) { return static_cast<unsigned>(date(time).month()); }) ||
         follows([&](Micros time) { return static_cast<int>(date(time).year()); }) ||
         follows([](Micros time) { return floor_modulo(time, kWeek) / kDay; }) ||
         follows([](Micros time) { return floor_modulo(time, kDay) / kHour; });
}

// Under its own name a part of the time needs less proof: it only has to keep still for a day.
bool is_named_part(const TableHead& head, const Sample& sample, std::size_t column) {
  const auto part = part_named(head.name(column));
  const bool is_weekday = is_one_of(head.name(column), "weekday,dayofweek,day_of_week,dow");
  if (!is_weekday && part.value_or(TimePart::kSeconds) > TimePart::kHours) return false;
  std::map<std::int64_t, Sample::Code> codes;
  for (std::size_t row = 0; row < sample.size(); ++row) {
    const std::int64_t period =
        floor_divide(sample.times[row], part == TimePart::kHours ? kHour : kDay);
    if (codes.try_emplace(period, sample.code(row, column)).first->second !=
        sample.code(row, column))
      return false;
  }
  return part != TimePart::kHours || codes.size() < sample.size();
}

// As an interval's end does, in Unix time, as 20240131 or as a spreadsheet numbers it.
bool is_another_time(const Sample& sample, std::size_t column) {
  std::size_t near = 0;
  for (std::size_t row = 0; row < sample.size(); ++row) {
    const double number = sample.number(row, column);
    const auto is_near = [&](const std::optional<Time>& time) {
      return time && time->micros > 20 * kYear &&
             std::abs(time->micros - sample.times[row]) <= 32 * kDay;
    };
    const bool is_day_number =
        is_spreadsheet_day(number) && is_near(time_of_spreadsheet_day(number));
    near += is_day_number || (number > 1e7 && (is_near(unix_time(number, kAnyUnit)) ||
                                               is_near(compact_time(number))))
                ? 1
                : 0;
  }
  return sample.size() > 2 && 10 * near > 9 * sample.size();
}

// A number that stays as it is in each series, but for a change of meter. A long one needs no
// header to say so.
bool is_identifier(const TableHead& head, const Survey& survey, const Readings& readings,
                   const Reading& reading, std::size_t column) {
  constexpr std::size_t kFewestSteps = 8;
  constexpr double kLong = 1e5;
  std::size_t steps = 0;
  std::size_t changes = 0;
  double least = INFINITY;
  readings.for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
    ++steps;
    changes += survey.sample.code(earlier, column) != survey.sample.code(later, column) ? 1 : 0;
    least = std::fmin(least, survey.sample.number(later, column));
  });
  const std::string_view name = head.name(column);
  const bool is_marked =
      names_identifier(name) || (survey.columns[column].has_leading_zero && !names_quantity(name));
  if (is_marked)
    return steps > 0 && changes <= std::min<std::size_t>(steps / 50, 2 * reading.series);
  return changes == 0 && steps >= kFewestSteps && least >= kLong && !names_quantity(name);
}

}  // namespace

std::string_view why_no_numbers(const TableHead& head, const Survey& survey, std::size_t column) {
  constexpr std::size_t kRowsToShowEmpty = 8;
  const ColumnInventory& inventory = survey.columns[column];
  // pandas and R write their row numbers under an empty header.
  if (column == 0 && head.header.line > 0 && head.name(0).empty()) return "it names the rows";
  if (is_one_of(head.name(column), "value")) return {};
  if (inventory.numbers + inventory.words == 0) {
    const bool may_fill = !survey.is_whole || survey.row_count < kRowsToShowEmpty;
    return may_fill && !head.name(column).empty() ? "" : "it is empty";
  }
  if (head.kinds[column] == CellKind::kDate || head.kinds[column] == CellKind::kClock)
    return "it holds other times";
  if (inventory.words > inventory.numbers) return "it holds text";
  // As with 0 for no holiday and a letter for each kind of one.
  const auto is_word = [](Sample::Code code) { return std::isnan(std::bit_cast<double>(code)); };
  const bool has_one_number = std::ranges::count_if(inventory.first_codes, is_word) + 1 >=
                              std::ssize(inventory.first_codes);
  if (inventory.words > 2 && has_one_number) {
    std::optional<double> only;
    for (std::size_t row = 0; row < survey.sample.size(); ++row) {
      const double number = survey.sample.number(row, column);
      if (!std::isnan(number) && std::exchange(only, number).value_or(number) != number) return {};
    }
    return "it holds flags";
  }
  return {};
}

std::string_view why_no_measurement(const TableHead& head, const Survey& survey,
                                    const Readings& readings, const Reading& reading,
                                    std::size_t column) {
  constexpr std::size_t kStepsWithoutAName = 50;
  const std::string_view name = head.name(column);
  if (names_end(name) && is_another_time(survey.sample, column)) return "it repeats the time";
  if (survey.columns[column].has_fractions || survey.columns[column].numbers == 0 ||
      survey.columns[column].list_separator != 0 || is_one_of(name, "value"))
    return {};
  const bool is_named = head.header.line > 0 && names_row_number(name);
  if (counts_rows(survey.sample, readings, reading, column,
                  is_named      ? 1
                  : column == 0 ? 3
                                : kStepsWithoutAName))
    return "it counts the rows";
  const bool may_identify = !reading.is_even() || readings.roughness(reading, column) == 0;
  if (((names_entity(name) || names_event(name)) && may_identify) ||
      is_identifier(head, survey, readings, reading, column))
    return kHoldsIdentifiers;
  if (names_length_of_step(name) && survey.columns[column].first_codes.size() == 1)
    return "it gives the step";
  if (is_another_time(survey.sample, column) || is_named_part(head, survey.sample, column) ||
      spells_time(survey.sample, column))
    return "it repeats the time";
  return {};
}

}  // namespace outlierd
