#include "protocol/files/observation_file.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "protocol/files/csv_rows.hpp"
#include "protocol/files/json_tables.hpp"
#include "protocol/files/stacked_tables.hpp"
#include "protocol/files/table_reader.hpp"
#include "protocol/files/time_sort.hpp"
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

const Workbook::Sheet& sheet_of(const Workbook& book, const std::string& wanted,
                                const std::string& file_name, const TimeRules& time_rules) {
  std::vector<std::string> all;
  std::vector<const Workbook::Sheet*> fitting;
  for (const Workbook::Sheet& sheet : book.sheets()) {
    all.push_back(sheet.name);
    if (wanted.empty() ? !sheet.is_hidden && !first_rows(*book.rows_of(sheet)).empty()
                       : lowered(sheet.name) == lowered(wanted))
      fitting.push_back(&sheet);
  }
  if (fitting.size() > 1)
    std::erase_if(fitting, [&](const auto* sheet) {
      return !TableReader(*book.rows_of(*sheet), file_name, {}, time_rules).holds_series();
    });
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
      is_document_(!is_workbook_ && holds_json_document(file_)),
      is_table_(is_workbook_ || is_document_ || !holds_lines(file_)) {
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
  if (is_document_) {
    account_.facts.emplace_back("form", "a JSON document; its lines here are its records, from 2");
    if (!options_.decimal_mark) options_.decimal_mark = '.';
    return read_tables(json_tables(file_), sink, on_error);
  }
  if (!is_table_ && options_.sorts) {
    Sorter sorter(sink, line_number_);
    read_lines(sorter, on_error);
    return hand_over(sorter.sort, sink, on_error);
  }
  if (!is_table_) return read_lines(sink, on_error);
  CsvRows rows(file_);
  account_.facts.emplace_back("form",
                              fmt::format("CSV with {}", delimiter_in_words(rows.delimiter())));
  read_rows(rows, sink, on_error);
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
  const Workbook::Sheet& sheet = sheet_of(book, options_.sheet, file_.name(), time_rules_);
  account_.facts.emplace_back("form",
                              fmt::format("the sheet {} of a workbook", in_quotes(sheet.name)));
  read_rows(*book.rows_of(sheet), sink, on_error);
}

void ObservationFile::read_rows(Rows& rows, ObservationSink& sink, const OnError& on_error) {
  Readers whole;
  const TableReader& reader =
      *whole.emplace_back(std::make_unique<TableReader>(rows, file_.name(), options_, time_rules_));
  if (const auto tables = reader.takes_whole_file() ? std::vector<Table>{} : stacked_tables(rows);
      !tables.empty())
    return read_tables(tables, sink, on_error);
  if (options_.table.value_or(1) != 1)
    throw InputError(file_.name() + ": --table: it holds one table");
  whole[0]->plan({}, account_);
  read_planned(whole, sink, on_error);
}

std::vector<std::size_t> ObservationFile::chosen_among(const std::vector<Table>& tables) {
  constexpr std::size_t kMostTables = 200;
  constexpr std::size_t kFewestRows = 3;
  std::vector<std::string> places;
  for (std::size_t i = 0; i < std::min<std::size_t>(tables.size(), 10); ++i)
    places.push_back(fmt::format("{} {}", i + 1, tables[i].place));
  const auto refuse = [&](std::string_view cause) {
    throw InputError(fmt::format("{}: it holds several tables, {}; choose one with --table N: {}",
                                 file_.name(), cause, fmt::join(places, ", ")));
  };
  if (options_.table) {
    if (*options_.table < 1 || *options_.table > tables.size()) refuse("but none of that number");
    return {*options_.table - 1};
  }
  const auto largest = std::ranges::max_element(tables, {}, &Table::row_count);
  const auto is_slight = [&](const Table& table) {
    return table.row_count < kFewestRows && 4 * table.row_count < largest->row_count;
  };
  const auto count =
      static_cast<std::size_t>(std::ranges::count_if(tables, std::not_fn(is_slight)));
  if (count > kMostTables) refuse("too many to read at once");
  std::vector<std::size_t> chosen;
  for (auto table = tables.begin(); table != tables.end(); ++table) {
    if (!is_slight(*table) &&
        (count == 1 ||
         TableReader(*table->rows, file_.name(), options_, time_rules_).holds_series())) {
      chosen.push_back(static_cast<std::size_t>(table - tables.begin()));
      continue;
    }
    const std::string which = fmt::format("table {}, {}", table - tables.begin() + 1, table->place);
    account_.facts.emplace_back(
        "left out",
        which + (is_slight(*table) ? ": it has hardly any rows" : ": it lacks times or values"));
    if (table->row_count > largest->row_count / 2 && !options_.names_columns())
      account_.doubts.push_back(
          which + ", is left out, as it lacks times or values; --table reads it alone");
  }
  if (chosen.empty()) refuse("and none has a column of dates with the values asked for");
  return chosen;
}

void ObservationFile::read_tables(const std::vector<Table>& tables, ObservationSink& sink,
                                  const OnError& on_error) {
  const std::vector<std::size_t> chosen = chosen_among(tables);
  const bool are_several = chosen.size() > 1;
  Readers readers;
  for (const std::size_t i : chosen) {
    const Table& table = tables[i];
    account_.facts.emplace_back("table", fmt::format("{}, {}", i + 1, table.place));
    readers.push_back(
        std::make_unique<TableReader>(*table.rows, file_.name(), options_, time_rules_));
    try {
      readers.back()->plan(
          {.is_one_of_several = are_several, .prefix = are_several ? table.prefix : ""}, account_);
    } catch (const InputError& error) {
      if (!are_several) throw;
      throw InputError(fmt::format("{} (This is table {} of {}, {}; --table N reads one alone.)",
                                   error.what(), i + 1, tables.size(), table.place));
    }
  }
  read_planned(readers, sink, on_error);
}

void ObservationFile::read_planned(const Readers& readers, ObservationSink& sink,
                                   const OnError& on_error) {
  const auto needs_sorting = [](const auto& reader) { return reader->layout().needs_sorting; };
  const bool sorts = options_.sorts || std::ranges::any_of(readers, needs_sorting);
  TimeSort sort(readers.front()->layout().is_newest_first);
  const RowReader::Take take = [&](const std::string& series, const Observation& observation) {
    const std::string_view problem = name_problem(series, limits_.name_bytes);
    if (!problem.empty() || !sorts)
      return problem.empty() ? sink.take(series, observation) : problem;
    sort.add(series, observation, line_number_);
    return problem;
  };
  for (const auto& reader : readers) reader->read(take, on_error, line_number_, account_);
  hand_over(sort, sink, on_error);
}

}  // namespace outlierd
