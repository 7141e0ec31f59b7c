#include "protocol/files/time_columns.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using Form = TimeColumns::Form;

std::optional<int> part_in(std::string_view cell, TimePart part) {
  constexpr double kLargest = 9999;
  if (part == TimePart::kMonths && month_named(cell) > 0) return month_named(cell);
  // As in Q1, M01 and W14.
  if (!cell.empty() && is_letter(cell.front())) cell.remove_prefix(1);
  const double number = parse_finite(cell).value_or(-1);
  if (number < 0 || number > kLargest || number != std::floor(number)) return std::nullopt;
  return static_cast<int>(number);
}

}  // namespace

std::optional<Stamp> TimeColumns::stamp_in(const Rows& row) const {
  Stamp stamp;
  bool is_whole = true;
  const auto number_of = [&](TimePart which, int least, int most) {
    const int number = part(which) ? part_in(row.cell(*part(which)), which).value_or(-1) : least;
    is_whole &= number >= least && number <= most;
    return number;
  };
  if (form == Form::kDates) {
    const auto date = parse_date_cell(row.cell(column));
    if (!date) return std::nullopt;
    stamp.date = *date;
    if (has_ends_as_offsets) stamp.date.civil.offset.reset();
  } else if (form == Form::kParts) {
    const int year = full_year(number_of(TimePart::kYears, 0, 9999));
    const int month = part(TimePart::kQuarters) ? 3 * number_of(TimePart::kQuarters, 1, 4) - 2
                                                : number_of(TimePart::kMonths, 1, 12);
    stamp.date.civil = part(TimePart::kWeeks)
                           ? monday_of_iso_week(year, number_of(TimePart::kWeeks, 1, 53))
                           : CivilTime{year, month, number_of(TimePart::kDays, 1, 31)};
    stamp.into_day = (number_of(TimePart::kDayOfYear, 1, 366) - 1) * kDay;
  } else {
    const auto number = parse_finite(row.cell(column));
    if (!number) return std::nullopt;
    stamp.number = *number;
    stamp.whole = parse_integer(row.cell(column));
  }
  if (clock && clock_is_share_of_day) {
    const double share = parse_finite(row.cell(*clock)).value_or(-1);
    if (share < 0 || share > 1) return std::nullopt;
    stamp.into_day += std::llround(share * 86'400) * kSecond;
  } else if (clock) {
    const auto time = parse_clock_cell(row.cell(*clock));
    if (!time) return std::nullopt;
    CivilTime& civil = stamp.date.civil;
    civil = {civil.year, civil.month, civil.day, 0,
             0,          0,           0,         time->offset ? time->offset : civil.offset};
    stamp.into_day +=
        time->hour * kHour + time->minute * kMinute + time->second * kSecond + time->nanos / 1000;
  }
  stamp.into_day += number_of(TimePart::kHours, 0, 24) * kHour +
                    number_of(TimePart::kMinutes, 0, 59) * kMinute +
                    number_of(TimePart::kSeconds, 0, 60) * kSecond;
  return is_whole ? std::optional(stamp) : std::nullopt;
}

std::optional<Time> TimeColumns::time_of(const Stamp& stamp, TimeUnit unit) const {
  static const Zone kUtc;
  if (form == Form::kUnix)
    return stamp.whole ? unix_time(*stamp.whole, unit) : unix_time(stamp.number, unit);
  std::optional<Time> time;
  if (form == Form::kSpreadsheetDays) {
    time = time_of_spreadsheet_day(stamp.number);
  } else if (form == Form::kYears) {
    time = outlierd::time_of({static_cast<int>(std::clamp(stamp.number, 0.0, 1e8))}, kUtc);
  } else if (form == Form::kCompact) {
    time = compact_time(stamp.number);
  } else {
    time = outlierd::time_of(stamp.date.in_order(date_order), kUtc);
  }
  if (time) time->micros += stamp.into_day;
  return time && time->micros <= kLatestTime ? time : std::nullopt;
}

const Zone& TimeColumns::zone_or(const Zone& of_series) const {
  static const std::uint64_t kUtc = Zone().fingerprint();
  return zone && !(zone_is_abbreviated && of_series.fingerprint() != kUtc) ? *zone : of_series;
}

std::vector<std::size_t> TimeColumns::columns() const {
  std::vector<std::size_t> all;
  if (form != Form::kRowNumbers && form != Form::kParts) all.push_back(column);
  for (const auto& each : parts) {
    if (each) all.push_back(*each);
  }
  if (clock) all.push_back(*clock);
  return all;
}

std::string TimeColumns::in_words(const TableHead& head) const {
  constexpr std::array kForms{"",
                              "dates",
                              "the parts of a date",
                              "Unix times",
                              "years",
                              "dates without separators",
                              "a spreadsheet's day numbers"};
  constexpr std::array kOrders{", day first", ", month first", ", year first"};
  if (form == Form::kRowNumbers) return "none; the rows are numbered, as seconds from 1970";
  const std::string in_zone = zone ? ", in " + zone_name + " as the header says" : "";
  return fmt::format("{}: {}{}{}", head.labels(columns()), kForms[static_cast<std::size_t>(form)],
                     order_matters ? kOrders[static_cast<std::size_t>(date_order)] : "", in_zone);
}

}  // namespace outlierd
