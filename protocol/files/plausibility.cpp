#include "protocol/files/plausibility.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using Form = TimeColumns::Form;

// Empty if there is none. Elapsed seconds under a title with a date are meant as they stand.
std::string unused_date(const TimeColumns& times, const TableHead& head,
                        std::string_view comments) {
  for (std::size_t column = 0; column < head.width(); ++column) {
    const auto dated = std::ranges::count_if(
        head.rows, [&](const StoredRow& row) { return mentions_date(row.cell(column)); });
    if (2 * dated > std::ssize(head.rows))
      return fmt::format("{} holds {}", head.label(column), in_quotes(head.rows[0].cell(column)));
  }
  if (std::ranges::count_if(head.header.cells, mentions_date) > 1)
    return "the header holds " + in_quotes(*std::ranges::find_if(head.header.cells, mentions_date));
  const std::string_view name = head.name(times.column);
  if (times.form == Form::kRowNumbers || (mentions_time(name) && !part_named(name))) return {};
  std::vector<std::string_view> titles = split(comments, '\n');
  for (const StoredRow& row : head.above)
    titles.insert(titles.end(), row.cells.begin(), row.cells.end());
  const auto counts_days = [&](std::string_view word) {
    return part_named(word).value_or(TimePart::kSeconds) <= TimePart::kHours;
  };
  const auto title = std::ranges::find_if(titles, mentions_date);
  if (title == titles.end() || std::ranges::none_of(split(name, ' '), counts_days)) return {};
  return "above the table stands " + in_quotes(*title);
}

void refuse_lost_dates(const TimeColumns& times, const TableHead& head, const Sample& sample,
                       std::string_view comments) {
  const bool is_in_1970 =
      times.form == Form::kRowNumbers ||
      (times.form == Form::kUnix &&
       std::ranges::all_of(sample.times, [](Micros time) { return std::abs(time) < 10 * kYear; }));
  const std::string date = is_in_1970 ? unused_date(times, head, comments) : "";
  if (date.empty()) return;
  const bool is_numbered = times.form == Form::kRowNumbers;
  head.refuse(fmt::format(
      "its times would lie in 1970, as {}, though {}. Give it a column of dates such as 2024-03-01 "
      "12:00, or say {} to read it so; {}",
      is_numbered ? "no column can be read as times"
                  : head.label(times.column) + " would count seconds",
      date, is_numbered ? "--time none" : fmt::format("--time {}", times.column + 1),
      head.columns_seen()));
}

void refuse_tables_side_by_side(const TimeColumns& times, const TableHead& head) {
  for (std::size_t column = times.column + 2; column < head.width() && times.form == Form::kDates;
       ++column) {
    const auto differs = [&](const StoredRow& row) {
      return !row.cell(column).empty() && row.cell(column) != row.cell(times.column);
    };
    if (head.kinds[column] == CellKind::kDate && !head.name(column).empty() &&
        head.name(column) == head.name(times.column) && std::ranges::any_of(head.rows, differs))
      head.refuse(
          fmt::format("columns {} and {} are both {} but hold other times, as tables side by side "
                      "do; read one at "
                      "a time, with --time and --value by number",
                      times.column + 1, column + 1, head.label(column)));
  }
}

void refuse_lost_numbers(const Layout& layout, const TableHead& head, const Survey& survey) {
  constexpr std::size_t kFewest = 20;
  std::size_t read = 0;
  for (const ColumnInventory& column : survey.columns) read += column.numbers;
  std::size_t above = 0;
  for (const StoredRow& row : head.above)
    above += std::ranges::count(row.cells, CellKind::kNumber, kind_of);
  const std::size_t lost = survey.unread_numbers + above;
  const bool is_too_wide = survey.first_unread.cells.size() > layout.width;
  if (lost < kFewest || lost <= read || !survey.is_whole) return;
  const StoredRow& example =
      survey.unread_numbers > above ? survey.first_unread : head.above.back();
  head.refuse(
      fmt::format("most of its numbers would be left out: {} of them are in rows that {}, such as "
                  "line {}. Name "
                  "the columns of the time with --time, which also reads the rest as it is; {}",
                  lost,
                  is_too_wide ? "have more cells than the header"
                              : "have no time in " + head.labels(layout.times.columns()),
                  example.line, head.columns_seen()));
}

void refuse_times_as_names(const Layout& layout, const TableHead& head, const Survey& survey) {
  constexpr std::ptrdiff_t kMany = 12;
  constexpr std::size_t kHundreds = 100;
  const auto is_timed = [&](const Layout::Values& each) {
    return mentions_clock(head.name(each.column)) ||
           (!parse_finite(head.name(each.column)) && mentions_date(head.name(each.column)));
  };
  const auto& values = layout.value_columns;
  const auto timed = std::ranges::count_if(values, is_timed);
  const bool are_nameless = head.header.line == 0 && values.size() >= kHundreds &&
                            survey.is_whole && survey.row_count < values.size() / 10;
  if (!are_nameless && (timed < kMany || 2 * timed < std::ssize(values))) return;
  head.refuse(fmt::format(
      "it would be {} series of {} points, one for each column such as {}. If those are the times "
      "of "
      "one series, head each with its time alone; if they are series, name the time with --time",
      values.size(), survey.row_count, head.label(values[values.size() / 2].column)));
}

// They could as well be so many shops, so they are not read either way.
void refuse_numbered_intervals(const Layout& layout, const Reading& reading,
                               const TableHead& head) {
  const auto count = static_cast<std::size_t>(
      std::ranges::count_if(layout.value_columns, [&](const Layout::Values& each) {
        const std::int64_t number = parse_integer(head.name(each.column)).value_or(-1);
        return head.header.line == 0 || (number >= 0 && number <= std::ssize(layout.value_columns));
      }));
  if (reading.step != kDay || !divides_a_day(count)) return;
  head.refuse(fmt::format(
      "each day has {0} columns without names, which could be its intervals or {0} series. Head "
      "intervals with their times, or as Interval 1 to Interval {0}; for series, say --time {1}",
      count, layout.times.columns().at(0) + 1));
}

// A night's file has a point or two of each shop, but then the shops share their times.
void refuse_scraps(const Layout& layout, const Reading& reading, const TableHead& head,
                   const Sample& sample) {
  constexpr std::size_t kHundreds = 100;
  constexpr std::size_t kFewPoints = 8;
  std::set<Micros> days;
  for (const Micros time : sample.times) days.insert(floor_divide(time, kDay));
  if (reading.series < kHundreds || sample.size() >= kFewPoints * reading.series ||
      days.size() < 2 * kFewPoints || layout.name_columns.empty() ||
      names_series(head.name(layout.name_columns[0])))
    return;
  head.refuse(
      fmt::format("it would be {} series of about {} points each over {} days, one for each {}. "
                  "Name the columns "
                  "that make a series with --by, or say --by none if all rows are one; {}",
                  reading.series, sample.size() / reading.series, days.size(),
                  head.labels(layout.name_columns), head.columns_seen()));
}

}  // namespace

void require_plausible(const Layout& layout, const Reading& reading, const TableHead& head,
                       const Survey& survey, const FileOptions& options,
                       std::string_view comments) {
  if (options.time.empty()) {
    refuse_lost_dates(layout.times, head, survey.sample, comments);
    refuse_tables_side_by_side(layout.times, head);
    refuse_lost_numbers(layout, head, survey);
    refuse_numbered_intervals(layout, reading, head);
    // Rows that are hours apart have no room for times across them.
    const bool has_room =
        reading.step == 0 || reading.step >= kDay || layout.times.form == Form::kRowNumbers;
    if (options.value.empty() && has_room) refuse_times_as_names(layout, head, survey);
  }
  if (options.by.empty()) refuse_scraps(layout, reading, head, survey.sample);
}

}  // namespace outlierd
