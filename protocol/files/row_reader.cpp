#include "protocol/files/row_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/numeric/statistics.hpp"
#include "protocol/files/cell_forms.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::string no_number(std::string_view cell) {
  const auto number = parse_number_cell(cell);
  return fmt::format("cannot read {} as {}", in_quotes(cell),
                     number && number->unit ? "a number in its series' unit" : "a finite number");
}

}  // namespace

void RowReader::read(const Take& take, const OnError& on_error) {
  if (std::string problem = problem_of(take, on_error); !problem.empty())
    on_error({rows_.line_number(), std::move(problem)});
}

std::string RowReader::problem_of(const Take& take, const OnError& on_error) {
  const TimeColumns& times = layout_.times;
  const bool has_times = times.form != TimeColumns::Form::kRowNumbers;
  if (rows_.has_open_quote()) return "a quote is never closed";
  const auto time_cells = [&] {
    std::vector<std::string_view> cells;
    for (const std::size_t column : times.columns()) cells.push_back(rows_.cell(column));
    return in_quotes(fmt::format("{}", fmt::join(cells, " ")));
  };
  const auto stamp = has_times ? times.stamp_in(rows_) : Stamp{};
  if (!stamp) {
    for (std::size_t column = 0; column < rows_.width(); ++column) {
      if (is_totals_label(rows_.cell(column))) return {};
    }
    return fmt::format("cannot read {} as a time", time_cells());
  }
  if (!has_times && is_totals_label(rows_.cell(0))) return {};
  ++row_count_;
  if (rows_.width() > layout_.width) {
    return fmt::format("the row has {} cells and the header {}; a number with a comma needs quotes",
                       rows_.width(), layout_.width);
  }
  std::string problem;
  for (const Layout::Values& values : layout_.value_columns) {
    layout_.name_series(rows_, values, series_);
    const auto time = has_times ? time_in_series(*stamp) : Time{row_count_ * kSecond};
    if (!time) return fmt::format("{} is not a time in the years 1 to 9999", time_cells());
    std::string refusal = values.list_separator != 0
                              ? hand_over_list(values, *time, take, on_error)
                              : hand_over(without_suffix(rows_.cell(values.column), values.suffix),
                                          *time, take, on_error);
    if (problem.empty()) problem = std::move(refusal);
  }
  return problem;
}

std::string RowReader::hand_over(std::string_view cell, const Time& time, const Take& take,
                                 const OnError& on_error) {
  const auto value = value_of(cell);
  if (!layout_.name_columns.empty() && is_of_words(cell, value, on_error)) return {};
  if (!value) return no_number(cell);
  if (const auto hour = repeated_hours_.find(series_); hour != repeated_hours_.end()) {
    auto& waiting = hour->second.waiting;
    if (std::exchange(hour->second.is_second_of_pair, false) && !layout_.is_newest_first) {
      waiting.push_back({time, *value});
      return {};
    }
    if (!waiting.empty() && time.micros >= waiting.front().time.micros) {
      // Whatever refuses these refuses the point that follows them too.
      for (const Observation& each : std::exchange(waiting, {})) take(series_, each);
    }
  }
  return std::string(take(series_, {time, *value}));
}

std::string RowReader::hand_over_list(const Layout::Values& values, Time time, const Take& take,
                                      const OnError& on_error) {
  const std::string name = series_;
  std::string problem;
  std::size_t place = 0;
  for (const std::string_view each :
       elements_of(rows_.cell(values.column), values.list_separator)) {
    if (values.list_step == 0) series_ = fmt::format("{}.{}", name, ++place);
    if (time.micros > kLatestTime) return "its list runs on beyond the year 9999";
    std::string refusal = hand_over(each, time, take, on_error);
    if (problem.empty()) problem = std::move(refusal);
    time.micros += values.list_step;
  }
  return problem;
}

void RowReader::finish(const Take& take, const OnError& on_error) {
  for (auto& [series, hour] : repeated_hours_) {
    for (const Observation& each : std::exchange(hour.waiting, {})) {
      if (const std::string_view problem = take(series, each); !problem.empty())
        on_error({rows_.line_number(), std::string(problem)});
    }
  }
}

bool RowReader::is_of_words(std::string_view cell, const std::optional<double>& value,
                            const OnError& on_error) {
  constexpr std::size_t kMostWordsKept = 10;
  Content& content = contents_[series_];
  if (content.has_numbers) return false;
  if (value && std::isnan(*value)) return !content.words.empty();
  if (!value && content.words.size() < kMostWordsKept)
    content.words.push_back({rows_.line_number(), no_number(cell)});
  if (!value) return true;
  content.has_numbers = true;
  for (const LineError& error : std::exchange(content.words, {})) on_error(error);
  return false;
}

std::vector<std::string> RowReader::series_of_words() const {
  std::vector<std::string> names;
  for (const auto& [name, content] : contents_) {
    if (!content.words.empty()) names.push_back(name);
  }
  std::ranges::sort(names);
  return names;
}

std::optional<Time> RowReader::time_in_series(const Stamp& stamp) {
  const TimeColumns& times = layout_.times;
  if (stamp.date.civil.offset) return times.time_of(stamp, kAnyUnit);
  const TimeReading reading = time_rules_(series_);
  auto time = times.time_of(stamp, reading.unit);
  if (time && !times.is_in_utc(stamp))
    time->micros = from_local(time->micros, times.zone_or(*reading.zone));
  return time;
}

Micros RowReader::from_local(Micros local, const Zone& zone) {
  const Micros earlier = zone.utc(local);
  if (zone.local(earlier + kHour) != local) return earlier;
  const auto [place, is_new] = repeated_hours_.try_emplace(series_);
  RepeatedHour& hour = place->second;
  const Micros onwards = layout_.is_newest_first ? hour.last - local : local - hour.last;
  const bool is_same_night = !is_new && std::abs(onwards) < kDay;
  hour.has_turned = is_same_night && (hour.has_turned || onwards < 0);
  hour.is_second_of_pair = is_same_night && onwards == 0 && !hour.has_turned;
  hour.last = local;
  const bool is_second = hour.has_turned || hour.is_second_of_pair;
  return is_second != layout_.is_newest_first ? earlier + kHour : earlier;
}

std::optional<double> RowReader::value_of(std::string_view cell) {
  if (layout_.decimal_mark == '.') {
    if (const auto plain = parse_finite(cell)) return plain;
  }
  if (is_missing_cell(cell)) return kMissing;
  const auto number = parse_number_cell(cell);
  const auto value = number ? number->value(layout_.decimal_mark) : std::nullopt;
  if (!value || !number->unit) return value;
  // An export may give 950 Wh in one row and 1.2 kWh in the next.
  const Unit& usual = units_.try_emplace(series_, *number->unit).first->second;
  if (lowered(usual.base) != lowered(number->unit->base)) return std::nullopt;
  if (usual.size == number->unit->size) return value;
  return parse_finite(fmt::format("{:.14g}", *value * number->unit->size / usual.size));
}

}  // namespace outlierd
