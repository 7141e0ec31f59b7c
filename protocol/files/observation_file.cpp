#include "protocol/files/observation_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "protocol/files/csv_rows.hpp"
#include "protocol/files/row_reader.hpp"
#include "protocol/files/time_sort.hpp"
#include "protocol/files/times_across.hpp"
#include "protocol/files/workbook.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/line_protocol.hpp"

namespace outlierd {
namespace {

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
            (influx.read(line).empty() ? !influx.fields().empty() : influx.has_open_text());
    ++tried;
  }
  file.rewind();
  return found;
}

std::string some_of(const std::vector<std::string>& names) {
  constexpr std::size_t kMostListed = 10;
  std::vector<std::string> listed;
  for (std::size_t i = 0; i < std::min(names.size(), kMostListed); ++i)
    listed.push_back(in_quotes(names[i]));
  if (listed.size() < names.size())
    listed.push_back(fmt::format("{} more", names.size() - listed.size()));
  return fmt::format("{}", fmt::join(listed, ", "));
}

// Not notes, and not a list of stores.
bool holds_series(Rows& rows) try {
  const auto top = first_rows(rows);
  if (TimesAcross::of(rows, top)) return true;
  const TableHead head(top, "");
  const TimeColumns times = TimeColumns::of(head, {}, {});
  const bool has_times = times.form == TimeColumns::Form::kUnix
                             ? mentions_time(head.name(times.column))
                             : times.form != TimeColumns::Form::kRowNumbers;
  return has_times && head.rows.size() > 1 && std::ranges::count(head.kinds, CellKind::kNumber) > 0;
} catch (const InputError&) {
  return false;
}

const Workbook::Sheet& sheet_of(const Workbook& book, const std::string& wanted,
                                const std::string& file_name) {
  std::vector<std::string> all;
  std::vector<const Workbook::Sheet*> fitting;
  for (const Workbook::Sheet& sheet : book.sheets()) {
    all.push_back(sheet.name);
    if (wanted.empty() ? !sheet.is_hidden && !first_rows(*book.rows_of(sheet)).empty()
                       : lowered(sheet.name) == lowered(wanted))
      fitting.push_back(&sheet);
  }
  if (fitting.size() > 1)
    std::erase_if(fitting, [&](const auto* sheet) { return !holds_series(*book.rows_of(*sheet)); });
  if (fitting.size() == 1) return *fitting[0];
  const std::string cause = !wanted.empty()   ? "there is no sheet " + in_quotes(wanted)
                            : fitting.empty() ? "no sheet plainly holds series"
                                              : "several sheets hold series";
  throw InputError(fmt::format("{}: {}; name one with --sheet. The sheets are {}", file_name, cause,
                               some_of(all)));
}

std::string_view delimiter_in_words(char delimiter) {
  constexpr std::string_view kDelimiters = ",;\t| \n";
  constexpr std::array kWords{"commas between its cells", "semicolons between its cells",
                              "tabs between its cells",   "bars between its cells",
                              "spaces between its cells", "one column"};
  return kWords[kDelimiters.find(delimiter)];
}

class Sorter final : public ObservationSink {
 public:
  Sorter(ObservationSink& clock, const std::size_t& line) : clock_(clock), line_(line) {}

  std::string_view take(std::string_view series, const Observation& observation) override {
    sort.add(std::string(series), observation, line_);
    return {};
  }
  Time now() override { return clock_.now(); }

  TimeSort sort{false};

 private:
  ObservationSink& clock_;
  const std::size_t& line_;
};

}  // namespace

ObservationFile::ObservationFile(TextFile file, FileOptions options, TimeRules time_rules,
                                 const ParseLimits& limits)
    : file_(std::move(file)),
      options_(std::move(options)),
      time_rules_(std::move(time_rules)),
      limits_(limits),
      is_workbook_(file_.is_zip()),
      is_table_(is_workbook_ || !holds_lines(file_)) {
  if (!is_workbook_ && !options_.sheet.empty())
    throw InputError(file_.name() + ": --sheet is for a workbook, and this is text");
  if (!is_table_ && options_.names_columns())
    throw InputError(
        file_.name() +
        ": --time, --value and --by are for tables, and this is JSON Lines or line protocol");
}

void ObservationFile::hand_over(TimeSort& sort, ObservationSink& sink, const OnError& on_error) {
  sort.drain([&](const std::string& series, const Observation& observation, std::size_t line) {
    line_number_ = line;
    if (const std::string_view problem = sink.take(series, observation); !problem.empty())
      on_error({line, std::string(problem)});
  });
}

void ObservationFile::read(ObservationSink& sink, const OnError& on_error) {
  if (is_workbook_) return read_workbook(sink, on_error);
  if (!is_table_ && options_.sorts) {
    Sorter sorter(sink, line_number_);
    read_lines(sorter, on_error);
    return hand_over(sorter.sort, sink, on_error);
  }
  if (!is_table_) return read_lines(sink, on_error);
  CsvRows rows(file_);
  account_.facts.emplace_back("form",
                              fmt::format("CSV with {}", delimiter_in_words(rows.delimiter())));
  read_table(rows, sink, on_error);
}

bool ObservationFile::next_line(std::string_view& line) {
  if (!file_.next(line)) return false;
  line_number_ = file_.line_number();
  if (!ends_in_open_text(line)) return true;
  joined_ = line;
  for (bool is_open = true; is_open && joined_.size() <= limits_.line_bytes && file_.next(line);) {
    joined_.append(1, '\n').append(line);
    is_open = line.find('"') == std::string_view::npos || ends_in_open_text(joined_);
  }
  line = joined_;
  return true;
}

void ObservationFile::read_lines(ObservationSink& sink, const OnError& on_error) {
  account_.facts.emplace_back("form", "JSON Lines or line protocol");
  ObservationParser parser(limits_, time_rules_);
  for (std::string_view line; next_line(line);) {
    const ParseSummary summary = parser.parse(line, sink, {options_.precision});
    for (const LineError& error : summary.errors)
      on_error({line_number_ + error.line - 1, error.cause});
    if (summary.warning && account_.doubts.empty())
      account_.doubts.push_back(
          fmt::format("on line {}, {}", line_number_, summary.warning->cause));
  }
}

void ObservationFile::read_workbook(ObservationSink& sink, const OnError& on_error) {
  const Workbook book(file_.open_bytes(), file_.name());
  const Workbook::Sheet& sheet = sheet_of(book, options_.sheet, file_.name());
  account_.facts.emplace_back("form",
                              fmt::format("the sheet {} of a workbook", in_quotes(sheet.name)));
  read_table(*book.rows_of(sheet), sink, on_error);
}

void ObservationFile::read_table(Rows& as_written, ObservationSink& sink, const OnError& on_error) {
  auto top = first_rows(as_written);
  const auto turned =
      options_.time.empty() && options_.value.empty() ? TimesAcross::of(as_written, top) : nullptr;
  Rows& rows = turned ? *turned : as_written;
  const TableHead head(turned ? first_rows(rows) : std::move(top), file_.name());
  account_.facts.emplace_back(
      "header", head.header.line == 0 ? "none"
                                      : fmt::format("line {}{}", head.header.line,
                                                    turned ? ", with the times across it" : ""));
  const Layout layout = layout_of(rows, head, options_, time_rules_, turned != nullptr, account_);
  if (const auto* heading = turned ? &turned->heading() : nullptr;
      heading != nullptr && heading->end < heading->row.cells.size()) {
    const auto& cells = heading->row.cells;
    account_.facts.emplace_back(
        "left out",
        some_of({cells.begin() + static_cast<std::ptrdiff_t>(heading->end), cells.end()}) +
            ": after the times");
  }

  RowReader reader(rows, layout, time_rules_);
  TimeSort sort(layout.is_newest_first);
  const RowReader::Take take = [&](const std::string& series, const Observation& observation) {
    const std::string_view problem = name_problem(series, limits_.name_bytes);
    if (!problem.empty() || !(layout.needs_sorting || options_.sorts))
      return problem.empty() ? sink.take(series, observation) : problem;
    sort.add(series, observation, line_number_);
    return problem;
  };
  while (rows.next()) {
    line_number_ = rows.line_number();
    if (line_number_ >= layout.first_line) reader.read(take, on_error);
  }
  hand_over(sort, sink, on_error);
  if (const auto names = reader.series_of_words(); !names.empty())
    account_.facts.emplace_back("left out", some_of(names) + ": series of words");
}

}  // namespace outlierd
