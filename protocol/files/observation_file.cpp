#include "protocol/files/observation_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <map>

#include "core/numeric/statistics.hpp"
#include "protocol/files/reversal.hpp"
#include "protocol/line_protocol.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

using Times = CsvLayout::Times;

bool holds_lines(TextFile& file) {
  // A bad first line must not turn the file into CSV.
  constexpr int kLinesTried = 20;
  LineProtocolReader influx;
  std::string_view line;
  bool found = false;
  for (int tried = 0; !found && tried < kLinesTried && file.next_in_preview(line);) {
    line = trimmed(line);
    if (line.empty() || line.front() == '#') continue;
    found = line.starts_with("{\"") || line.starts_with("{ ") ||
            (influx.read(line).empty() && !influx.fields().empty());
    ++tried;
  }
  file.rewind();
  return found;
}

std::string stem_of(const std::string& name) {
  std::filesystem::path path(name);
  if (path.extension() == ".gz") path = path.stem();
  return path.stem().string();
}

// Turns the rows of a CSV file into observations.
class RowReader {
 public:
  RowReader(const CsvRows& rows, const CsvLayout& layout, const TimeRules& time_rules,
            std::string stem)
      : rows_(rows), layout_(layout), time_rules_(time_rules), stem_(std::move(stem)) {}

  // Returns why the row is refused; empty if it is read or is no data.
  template <class Take>
  std::string read(Take take) {
    const bool has_times = layout_.times != Times::kRowNumbers;
    if (rows_.has_open_quote()) return "a quote is never closed";
    const std::string_view time_cell = rows_.cell(layout_.time_column);
    if (!read_time(time_cell)) {
      for (std::size_t column = 0; column < rows_.width(); ++column) {
        if (is_totals_label(rows_.cell(column))) return {};
      }
      return fmt::format("cannot read {} as a time", in_quotes(time_cell));
    }
    if (!has_times && is_totals_label(rows_.cell(0))) return {};
    if (rows_.width() > layout_.width) {
      return fmt::format(
          "the row has {} cells and the header {}; a number with a comma needs quotes",
          rows_.width(), layout_.width);
    }
    std::string problem;
    for (const auto& [column, suffix] : layout_.value_columns) {
      const std::string_view cell = rows_.cell(column);
      const auto value = read_value(cell);
      name_series(suffix);
      const auto time = time_in_series();
      if (!time)
        return fmt::format("{} is not a time in the years 1 to 9999", in_quotes(time_cell));
      const std::string refusal =
          value ? std::string(take(series_, Observation{*time, *value}))
                : fmt::format("cannot read {} as a finite number", in_quotes(cell));
      if (problem.empty()) problem = refusal;
    }
    return problem;
  }

 private:
  bool read_time(std::string_view cell) {
    civil_.reset();
    if (layout_.times == Times::kRowNumbers) {
      whole_ = ++row_count_;
      return true;
    }
    if (layout_.times == Times::kDates) {
      const auto date = parse_date_cell(cell);
      if (date) civil_ = date->in_order(layout_.date_order);
      return civil_ && (!layout_.clock_column ||
                        parse_time_of_day(rows_.cell(*layout_.clock_column), *civil_));
    }
    const auto number = parse_finite(cell);
    if (!number) return false;
    number_ = *number;
    whole_ = parse_integer(cell);
    const auto part = [&](const std::optional<std::size_t>& column) {
      return column ? static_cast<int>(std::clamp<std::int64_t>(
                          parse_integer(rows_.cell(*column)).value_or(0), 0, 99))
                    : 1;
    };
    const int small = static_cast<int>(std::clamp(number_, 0.0, 1e8));
    const int date = small < 1'000'000 ? 100 * small + 1 : small;
    if (layout_.times == Times::kYears)
      civil_ = {small, part(layout_.month_column), part(layout_.day_column)};
    if (layout_.times == Times::kCompactDates)
      civil_ = {date / 10'000, date / 100 % 100, date % 100};
    return true;
  }

  std::optional<Time> time_in_series() {
    constexpr TimeUnit kSeconds = 1'000'000'000;
    constexpr double kSpreadsheetDayOf1970 = 25'569;
    if (layout_.times == Times::kRowNumbers) return unix_time(row_count_, kSeconds);
    if (civil_ && civil_->offset) return time_of(*civil_, utc_);
    const TimeReading reading = time_rules_(series_);
    if (layout_.times == Times::kUnix)
      return whole_ ? unix_time(*whole_, reading.unit) : unix_time(number_, reading.unit);
    auto time = civil_
                    ? time_of(*civil_, utc_)
                    : unix_time(std::round((number_ - kSpreadsheetDayOf1970) * 86'400), kSeconds);
    if (time) time->micros = from_local(time->micros, *reading.zone);
    return time;
  }

  // When the clocks go back an hour comes twice, and the file's order tells which is meant.
  Micros from_local(Micros local, const Zone& zone) {
    const Micros earlier = zone.utc(local);
    if (zone.local(earlier + kHour) != local) return earlier;
    const int direction = layout_.is_newest_first ? -1 : 1;
    const Micros first = direction > 0 ? earlier : earlier + kHour;
    const auto [last, is_new] = in_repeated_hour_.try_emplace(series_, first);
    const bool has_turned =
        !is_new && std::abs(last->second - first) < kDay && direction * (last->second - first) >= 0;
    return last->second = has_turned ? first + direction * kHour : first;
  }

  [[nodiscard]] std::optional<double> read_value(std::string_view cell) const {
    if (layout_.decimal_mark == '.') {
      if (const auto plain = parse_finite(cell)) return plain;
    }
    if (is_missing_cell(cell)) return kMissing;
    const auto number = parse_number_cell(cell);
    return number ? number->value(layout_.decimal_mark) : std::nullopt;
  }

  void name_series(const std::string& suffix) {
    series_.clear();
    for (const std::size_t column : layout_.name_columns) {
      series_.append(series_.empty() ? "" : ".").append(without_formula_guard(rows_.cell(column)));
    }
    if (!suffix.empty()) series_.append(series_.empty() ? "" : ".").append(suffix);
    if (series_.empty() && layout_.name_columns.empty()) series_ = stem_;
  }

  const CsvRows& rows_;
  const CsvLayout& layout_;
  const TimeRules& time_rules_;
  std::string stem_;
  Zone utc_;
  std::string series_;
  std::optional<CivilTime> civil_;
  double number_ = 0;
  std::optional<std::int64_t> whole_;
  std::int64_t row_count_ = 0;
  std::map<std::string, Micros> in_repeated_hour_;
};

}  // namespace

ObservationFile::ObservationFile(TextFile file, FileOptions options, TimeRules time_rules,
                                 const ParseLimits& limits)
    : file_(std::move(file)),
      options_(std::move(options)),
      time_rules_(std::move(time_rules)),
      limits_(limits),
      is_csv_(!holds_lines(file_)) {}

void ObservationFile::read(ObservationSink& sink, const OnError& on_error) {
  is_csv_ ? read_csv(sink, on_error) : read_lines(sink, on_error);
}

void ObservationFile::read_lines(ObservationSink& sink, const OnError& on_error) {
  ObservationParser parser(limits_, time_rules_);
  for (std::string_view line; file_.next(line);) {
    line_number_ = file_.line_number();
    for (const LineError& error : parser.parse(line, sink).errors)
      on_error({line_number_, error.cause});
  }
}

void ObservationFile::read_csv(ObservationSink& sink, const OnError& on_error) {
  CsvRows rows(file_);
  const CsvLayout layout = layout_of(rows, file_.name(), options_);
  RowReader reader(rows, layout, time_rules_, stem_of(file_.name()));
  Reversal reversal;
  const auto take = [&](const std::string& series, const Observation& observation) {
    const std::string_view problem = name_problem(series, limits_.name_bytes);
    if (!problem.empty() || !layout.is_newest_first)
      return problem.empty() ? sink.take(series, observation) : problem;
    reversal.add({series, observation, line_number_});
    return problem;
  };
  while (rows.next()) {
    line_number_ = rows.line_number();
    if (line_number_ < layout.first_line) continue;
    if (auto problem = reader.read(take); !problem.empty())
      on_error({line_number_, std::move(problem)});
  }
  reversal.drain([&](const Reversal::Item& item) {
    line_number_ = item.line;
    const std::string_view problem = sink.take(item.series, item.observation);
    if (!problem.empty()) on_error({line_number_, std::string(problem)});
  });
}

}  // namespace outlierd
