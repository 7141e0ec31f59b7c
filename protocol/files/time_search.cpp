// Which columns of a table hold its times.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "protocol/files/header_zone.hpp"
#include "protocol/files/time_columns.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using enum CellKind;
using Form = TimeColumns::Form;

bool is_midnight(std::string_view cell) {
  const CivilTime civil = parse_date_cell(cell).value_or(DateCell{}).civil;
  return civil.hour + civil.minute + civil.second == 0;
}

// A year reads as 20:15 and a month as an hour.
bool names_part_of_date(std::string_view header) {
  return part_named(header).value_or(TimePart::kHours) < TimePart::kHours;
}

class TimeSearch {
 public:
  TimeSearch(const TableHead& head, const std::vector<std::size_t>& reserved)
      : head_(head), is_taken_(head.width()) {
    for (const std::size_t column : reserved) is_taken_[column] = true;
  }

  TimeColumns by_the_data() {
    pass_over_ends();
    if (!find_dates() && !find_parts() && !find_numbers()) {
      if (const auto unread = claim(
              [&](std::size_t each) { return names_time(head_.name(each)) || is(each, kClock); }))
        refuse_cell(*unread);
      return times_;
    }
    find_time_of_day();
    return times_;
  }

  // Columns without a name of their own are the year, month, day, hour, minute and second in turn.
  TimeColumns as_named(const std::vector<std::size_t>& columns) {
    constexpr std::array kInTurn{TimePart::kYears, TimePart::kMonths,  TimePart::kDays,
                                 TimePart::kHours, TimePart::kMinutes, TimePart::kSeconds};
    const auto date =
        std::ranges::find_if(columns, [&](std::size_t each) { return is(each, kDate); });
    const std::size_t first = date != columns.end() ? *date : columns.front();
    if (columns.size() == 1 && !is(first, kDate) && !is(first, kNumber)) refuse_cell(first);
    const bool is_whole_date =
        is(first, kDate) || columns.size() == 1 ||
        all(first, [](std::string_view cell) { return parse_finite(cell).value_or(0) > 9999; });
    times_.form = is(first, kDate) ? Form::kDates : is_whole_date ? Form::kUnix : Form::kParts;
    times_.column = first;
    std::size_t turn = is_whole_date ? 3 : 0;
    for (const std::size_t column : columns) {
      if (is_whole_date && column == first) continue;
      times_.clock_is_share_of_day |= turn == 3 && holds_shares_of_a_day(column);
      if (is(column, kClock) || is(column, kDate) ||
          (turn == 3 && (holds_bare_clocks(column) || holds_shares_of_a_day(column)))) {
        times_.clock = column;
      } else if (turn < kInTurn.size()) {
        part(part_named(head_.name(column)).value_or(kInTurn[turn])) = column;
        ++turn;
      }
    }
    if (times_.columns().size() != columns.size() || (!is_whole_date && !part(TimePart::kYears)))
      head_.refuse(
          "--time takes a date and a time of day, or a year, month, day, hour, minute and second");
    return times_;
  }

 private:
  [[nodiscard]] bool is(std::size_t column, CellKind kind) const {
    return head_.kinds[column] == kind;
  }
  std::optional<std::size_t>& part(TimePart which) {
    return times_.parts[static_cast<std::size_t>(which)];
  }

  [[noreturn]] void refuse_cell(std::size_t column) const {
    if (is(column, kClock)) {
      head_.refuse(
          fmt::format("{} holds times of day, and no column their dates; add one, or number the "
                      "rows with --time none",
                      head_.label(column)));
    }
    head_.refuse(
        fmt::format("cannot read {} as a date or time; RFC 3339, such as 2024-03-01T12:00:00Z, "
                    "always works, and --time names other columns",
                    in_quotes(head_.rows[0].cell(column))));
  }

  template <class Test>
  std::optional<std::size_t> claim(Test test) {
    for (std::size_t column = 0; column < head_.width(); ++column) {
      if (is_taken_[column] || !test(column)) continue;
      is_taken_[column] = true;
      return column;
    }
    return std::nullopt;
  }

  // But for a stray cell or two.
  template <class Test>
  [[nodiscard]] bool all(std::size_t column, Test test) const {
    const auto failing = std::ranges::count_if(
        head_.rows, [&](const StoredRow& row) { return !test(row.cell(column)); });
    return 20 * failing <= std::ssize(head_.rows);
  }

  [[nodiscard]] std::size_t distinct(const std::vector<std::size_t>& columns) const {
    std::set<std::string> keys;
    for (const StoredRow& row : head_.rows) {
      std::string key;
      for (const std::size_t column : columns) key.append(row.cell(column)).push_back('\n');
      keys.insert(std::move(key));
    }
    return keys.size();
  }

  // An interval's time is its start.
  void pass_over_ends() {
    for (std::size_t start = 0; start < head_.width(); ++start) {
      if (is_taken_[start] || !names_start(head_.name(start))) continue;
      for (std::size_t end = 0; end < head_.width(); ++end) {
        // A start that never changes is that of the report.
        if (end != start && is(end, head_.kinds[start]) && names_end(head_.name(end)) &&
            2 * distinct({start}) >= distinct({end}))
          is_taken_[end] = true;
      }
    }
  }

  bool begin(Form form, const std::optional<std::size_t>& column) {
    if (column) times_.form = form;
    times_.column = column.value_or(0);
    return column.has_value();
  }

  // A date that never changes, beside one that does, is that of the export.
  bool find_dates() {
    const auto is_date = [&](std::size_t each) { return is(each, kDate); };
    auto column =
        claim([&](std::size_t each) { return is_date(each) && names_time(head_.name(each)); });
    if (!column)
      column = claim([&](std::size_t each) { return is_date(each) && distinct({each}) > 1; });
    if (!column) column = claim(is_date);
    if (!column) return false;
    const auto finer = claim([&](std::size_t each) { return refines(each, *column); });
    return begin(Form::kDates, finer ? finer : column);
  }

  // The same days, with their time of day.
  [[nodiscard]] bool refines(std::size_t fine, std::size_t coarse) const {
    return is(fine, kDate) && all(coarse, is_midnight) && !all(fine, is_midnight) &&
           std::ranges::all_of(head_.rows, [&](const StoredRow& row) {
             return row.cell(fine).starts_with(row.cell(coarse));
           });
  }

  bool claim_part(TimePart which) {
    return (part(which) = claim([&](std::size_t each) {
              const auto is_marked = [](std::string_view cell) {
                return month_named(cell) > 0 ||
                       (cell.size() > 1 && cell.size() < 4 && parse_integer(cell.substr(1)));
              };
              return part_named(head_.name(each)) == which &&
                     (is(each, kNumber) || all(each, is_marked));
            }))
        .has_value();
  }

  bool find_parts() {
    if (!claim_part(TimePart::kYears)) return false;
    const std::size_t year = *part(TimePart::kYears);
    const bool has_more = claim_part(TimePart::kMonths) || claim_part(TimePart::kDayOfYear) ||
                          claim_part(TimePart::kWeeks) || claim_part(TimePart::kQuarters);
    if (part(TimePart::kMonths)) claim_part(TimePart::kDays);
    if (!has_more) part(TimePart::kYears).reset();
    return begin(has_more ? Form::kParts : Form::kUnix, year);
  }

  // Whole numbers that keep to one direction; `is_steady` if also mostly by one step.
  [[nodiscard]] bool runs_on(std::size_t column, bool is_steady) const {
    std::array<std::size_t, 2> moves{};
    std::map<double, std::size_t> steps;
    std::optional<double> last;
    for (const StoredRow& row : head_.rows) {
      const auto number = parse_finite(row.cell(column));
      if (!number) return false;
      const double step = *number - last.value_or(*number);
      if (is_steady ? step != 0 : std::trunc(*number) != std::trunc(last.value_or(*number))) {
        ++moves[step > 0 ? 1 : 0];
        ++steps[std::round(step * 1000)];
      }
      last = number;
    }
    const std::size_t most = std::ranges::max(moves);
    const auto is_usual = [&](const auto& step) { return 2 * step.second > most; };
    return (most > 0 || head_.rows.size() == 1) && 8 * std::ranges::min(moves) <= most &&
           (!is_steady || std::ranges::any_of(steps, is_usual));
  }

  bool find_numbers() {
    auto column =
        claim([&](std::size_t each) { return is(each, kNumber) && names_time(head_.name(each)); });
    if (column || std::ranges::count(head_.kinds, kNumber) < 2) return begin(Form::kUnix, column);
    const auto is_of_our_age = [](std::string_view cell) {
      const double number = parse_finite(cell).value_or(0);
      const auto time = unix_time(number, kAnyUnit);
      return is_spreadsheet_day(number) || compact_time(number) ||
             (time && time->micros > 20 * kYear && time->micros < 130 * kYear);
    };
    const auto first_number =
        static_cast<std::size_t>(std::ranges::find(head_.kinds, kNumber) - head_.kinds.begin());
    column = claim([&](std::size_t each) {
      const bool has_values_beside =
          each == first_number || each + 1 < head_.width() || mentions_time(head_.name(each));
      return is(each, kNumber) && has_values_beside && all(each, is_of_our_age) &&
             (mentions_time(head_.name(each)) || runs_on(each, true));
    });
    if (!column)
      column =
          claim([&](std::size_t each) { return each == first_number && runs_on(each, false); });
    return begin(Form::kUnix, column);
  }

  // 18.30 or 1830.
  [[nodiscard]] bool holds_bare_clocks(std::size_t column) const {
    const auto is_hour = [](std::string_view cell) {
      return parse_integer(cell).value_or(99) <= 24;
    };
    return is(column, kNumber) && !all(column, is_hour) &&
           all(column, [](std::string_view cell) { return parse_clock_cell(cell).has_value(); });
  }

  [[nodiscard]] bool holds_shares_of_a_day(std::size_t column) const {
    return is(column, kNumber) && !holds_up_to(column, 1) && all(column, [](std::string_view cell) {
             const double minutes = 1440 * parse_finite(cell).value_or(-1);
             return minutes >= 0 && minutes <= 1440 &&
                    std::abs(minutes - std::round(minutes)) < 0.01;
           });
  }

  [[nodiscard]] bool holds_up_to(std::size_t column, std::int64_t most) const {
    return all(column, [&](std::string_view cell) {
      const double number = parse_finite(cell).value_or(-1);
      return number >= 0 && number <= static_cast<double>(most) && number == std::floor(number);
    });
  }

  // A number is part of the time only if it tells apart rows that would otherwise share one.
  [[nodiscard]] bool tells_apart(std::size_t column) const {
    auto columns = times_.columns();
    const std::size_t before = distinct(columns);
    columns.push_back(column);
    return distinct(columns) > before || distinct({column}) == 1;
  }

  void find_time_of_day() {
    const std::string_view first = head_.rows[0].cell(times_.column);
    const double number = parse_finite(first).value_or(0);
    const bool is_a_day =
        times_.form != Form::kUnix || is_spreadsheet_day(number) || compact_time(number);
    if (!is_a_day || !all(times_.column, is_midnight)) return;
    for (std::size_t column = 0; column < head_.width(); ++column) {
      if (is(column, kNumber) && names_part_of_date(head_.name(column))) is_taken_[column] = true;
    }
    times_.clock = claim(
        [&](std::size_t each) { return is(each, kClock) && mentions_time(head_.name(each)); });
    if (!times_.clock) {
      times_.clock = claim([&](std::size_t each) {
        const bool is_named =
            mentions_time(head_.name(each)) || part_named(head_.name(each)) == TimePart::kHours;
        return is(each, kClock) ||
               (is_named && (holds_shares_of_a_day(each) || holds_bare_clocks(each)) &&
                tells_apart(each));
      });
    }
    times_.clock_is_share_of_day = times_.clock && holds_shares_of_a_day(*times_.clock);
    if (times_.clock) return;
    part(TimePart::kHours) = claim([&](std::size_t each) {
      const std::string_view name = head_.name(each);
      const bool is_named = part_named(name) == TimePart::kHours || names_time(name);
      const bool is_round_the_clock = !names_entity(name) && holds_up_to(each, 23) &&
                                      distinct({each}) == 24 && runs_on(each, true);
      return is(each, kNumber) && (is_named ? holds_up_to(each, 24) : is_round_the_clock) &&
             tells_apart(each);
    });
    for (const TimePart smaller : {TimePart::kMinutes, TimePart::kSeconds}) {
      if (!part(TimePart::kHours)) return;
      part(smaller) = claim([&](std::size_t each) {
        return part_named(head_.name(each)) == smaller && holds_up_to(each, 60) &&
               tells_apart(each);
      });
    }
  }

  const TableHead& head_;
  std::vector<bool> is_taken_;
  TimeColumns times_;
};

// A zone's offset does not move on with the time of day.
bool offsets_are_ends(const TableHead& head, std::size_t column) {
  std::map<Micros, std::set<Micros>> ends_by_length;
  for (const StoredRow& row : head.rows) {
    const CivilTime civil = parse_date_cell(row.cell(column)).value_or(DateCell{}).civil;
    if (civil.offset && *civil.offset <= 0) {
      const Micros length = -*civil.offset - civil.hour * kHour - civil.minute * kMinute;
      ends_by_length[floor_modulo(length, kDay)].insert(*civil.offset);
    }
  }
  return ends_by_length.size() <= 2 && std::ranges::any_of(ends_by_length, [](const auto& each) {
           return each.second.size() > 2;
         });
}

}  // namespace

TimeColumns TimeColumns::of(const TableHead& head, const FileOptions& options,
                            const std::vector<std::size_t>& reserved) {
  TimeSearch search(head, reserved);
  if (head.is_none(options.time)) return {};
  TimeColumns times = options.time.empty() ? search.by_the_data()
                                           : search.as_named(head.find(options.time, "--time"));
  times.has_ends_as_offsets = times.form == Form::kDates && offsets_are_ends(head, times.column);
  for (const StoredRow& row : head.above) {
    for (const std::size_t column : times.columns()) {
      if (row.line < head.header.line || !times.zone_name.empty()) continue;
      HeaderZone found =
          zone_in_header(row.line == head.header.line ? head.name(column) : row.cell(column));
      times.zone_name = std::move(found.name);
      times.zone = std::move(found.zone);
      times.zone_is_abbreviated = found.is_abbreviated;
    }
  }
  return times;
}

}  // namespace outlierd
