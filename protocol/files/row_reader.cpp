#include "protocol/files/row_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/numeric/statistics.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::string no_number(std::string_view cell) {
  return fmt::format("cannot read {} as a finite number", in_quotes(cell));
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
    const std::string_view cell = rows_.cell(values.column);
    const auto value = value_of(cell);
    layout_.name_series(rows_, values, series_);
    const auto time = has_times ? time_in_series(*stamp) : Time{row_count_ * kSecond};
    if (!time) return fmt::format("{} is not a time in the years 1 to 9999", time_cells());
    if (!layout_.name_columns.empty() && is_of_words(cell, value, on_error)) continue;
    const std::string refusal =
        value ? std::string(take(series_, {*time, *value})) : no_number(cell);
    if (problem.empty()) problem = refusal;
  }
  return problem;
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

// When the clocks go back an hour comes twice, and the file's order tells which is meant.
Micros RowReader::from_local(Micros local, const Zone& zone) {
  const Micros earlier = zone.utc(local);
  if (zone.local(earlier + kHour) != local) return earlier;
  const int direction = layout_.is_newest_first ? -1 : 1;
  const Micros first = direction > 0 ? earlier : earlier + kHour;
  const auto [last, is_new] = in_repeated_hour_.try_emplace(series_, first);
  const bool has_turned =
      !is_new && std::abs(last->second - first) < kDay && direction * (last->second - first) >= 0;
  return last->second = has_turned ? first + direction * kHour : first;
}

std::optional<double> RowReader::value_of(std::string_view cell) const {
  if (layout_.decimal_mark == '.') {
    if (const auto plain = parse_finite(cell)) return plain;
  }
  if (is_missing_cell(cell)) return kMissing;
  const auto number = parse_number_cell(cell);
  return number ? number->value(layout_.decimal_mark) : std::nullopt;
}

}  // namespace outlierd
