#include "protocol/files/nem12_rows.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "protocol/files/cells.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kUnitField = 7;
constexpr std::size_t kMinutesField = 8;
constexpr std::int64_t kMinutesInDay = 1440;

// Actual, estimated, final, null, substituted or variable, with the number of its method.
bool is_quality(std::string_view cell) {
  return cell.find_first_of("AEFNSV") == 0 && std::ranges::all_of(cell.substr(1), is_digit);
}

}  // namespace

std::unique_ptr<Nem12Rows> Nem12Rows::of(Rows& rows, const std::vector<StoredRow>& top,
                                         const std::string& file_name,
                                         const TimeRules& time_rules) {
  constexpr std::size_t kMostRowsAbove = 12;
  const auto is_day = [](const StoredRow& row) {
    return row.cell(0) == "300" && mentions_date(row.cell(1));
  };
  for (std::size_t i = 0; i + 1 < std::min(top.size(), kMostRowsAbove); ++i) {
    if (top[i].cell(0) == "100" && lowered(top[i].cell(1)) == "nem13") {
      throw InputError(file_name +
                       ": this is NEM13, with a meter's accumulated readings; ask for its "
                       "intervals, which come as NEM12");
    }
    // A shop that is numbered 200 has a date where a channel has its meter.
    const bool has_meter = !parse_date_cell(top[i].cell(1)) &&
                           !(top[i].cell(1).size() == 8 && mentions_date(top[i].cell(1)));
    if (top[i].cell(0) == "200" && has_meter && top[i].cells.size() > kMinutesField &&
        std::ranges::any_of(top, is_day))
      return std::make_unique<Nem12Rows>(rows, time_rules);
  }
  return nullptr;
}

void Nem12Rows::begin_channel() {
  constexpr std::size_t kRegisterField = 3;
  constexpr std::size_t kSuffixField = 4;
  const std::string_view suffix = source().cell(kSuffixField);
  state_.series = fmt::format("{}.{}", source().cell(1),
                              suffix.empty() ? source().cell(kRegisterField) : suffix);
  // With it, the reader brings a channel's blocks to one unit.
  state_.unit = unit_named(source().cell(kUnitField)) ? source().cell(kUnitField) : "";
  const std::int64_t minutes = parse_integer(source().cell(kMinutesField)).value_or(0);
  state_.intervals = minutes > 0 && kMinutesInDay % minutes == 0 ? kMinutesInDay / minutes : 0;
}

void Nem12Rows::begin_day() {
  constexpr std::size_t kFirstValue = 2;
  state_.line = source().line_number();
  const std::string_view date = source().cell(1);
  const auto midnight = compact_time(parse_finite(date).value_or(0));
  state_.day = midnight ? format_time_briefly(*midnight) : date;
  // The market's clock has no summer time, and is the same in all its states.
  const Micros time = midnight.value_or(Time{}).micros;
  const Micros offset = time_rules_(state_.series).zone->local(time) - time;
  state_.offset = offset > 9 * kHour && offset <= 11 * kHour ? "+10:00" : "";
  std::size_t end = kFirstValue;
  while (end < source().width() && !is_quality(source().cell(end))) ++end;
  const bool is_sound =
      state_.intervals > 0 && (end == kFirstValue + state_.intervals ||
                               (end == source().width() && end >= kFirstValue + state_.intervals));
  state_.fault = is_sound ? ""
                          : fmt::format("{} values where the 200 record gives {}",
                                        end - kFirstValue, state_.intervals);
  state_.values.assign(is_sound ? state_.intervals : 1, "");
  for (std::size_t i = 0; i < state_.values.size() && source().cell(end) != "N"; ++i)
    state_.values[i] = source().cell(kFirstValue + i);
  state_.given = 0;
}

void Nem12Rows::strike_out_nulls() {
  const std::int64_t first = parse_integer(source().cell(1)).value_or(1);
  const std::int64_t last = parse_integer(source().cell(2)).value_or(0);
  for (std::int64_t i = std::max<std::int64_t>(first, 1);
       source().cell(3) == "N" && i <= std::min(last, std::ssize(state_.values)); ++i)
    state_.values[i - 1].clear();
}

bool Nem12Rows::read_day(bool in_preview) {
  bool has_day = false;
  while (std::exchange(state_.is_ahead, false) || advance(in_preview)) {
    const std::string_view kind = source().cell(0);
    if (kind == "400" && has_day) strike_out_nulls();
    if (kind != "200" && kind != "300") continue;
    state_.is_ahead = has_day;
    if (has_day) break;
    has_day = kind == "300";
    has_day ? begin_day() : begin_channel();
  }
  return has_day;
}

bool Nem12Rows::read(bool in_preview) {
  begin_row();
  if (!std::exchange(state_.has_given_header, true)) {
    line_number_ = 1;
    for (const std::string_view name : {"series", "time", "value"}) put_cell(width(), name);
    return true;
  }
  if (state_.given == state_.values.size() && !read_day(in_preview)) return false;
  const std::size_t minutes = state_.given * kMinutesInDay / state_.values.size();
  const std::string& value = state_.values[state_.given++];
  line_number_ = state_.line;
  put_cell(0, state_.series);
  put_cell(
      1, fmt::format("{} {:02}:{:02}:00{}", state_.day, minutes / 60, minutes % 60, state_.offset));
  put_cell(2, !state_.fault.empty()    ? state_.fault
              : is_missing_cell(value) ? ""
                                       : value + ' ' + state_.unit);
  return true;
}

}  // namespace outlierd
