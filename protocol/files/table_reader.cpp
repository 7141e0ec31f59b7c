#include "protocol/files/table_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <utility>

#include "protocol/files/cell_forms.hpp"
#include "protocol/files/filled_down.hpp"
#include "protocol/files/nem12_rows.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

std::string some_of(const std::vector<std::string>& names) {
  constexpr std::size_t kMostListed = 10;
  std::vector<std::string> listed;
  for (std::size_t i = 0; i < std::min(names.size(), kMostListed); ++i)
    listed.push_back(in_quotes(names[i]));
  if (listed.size() < names.size())
    listed.push_back(fmt::format("{} more", names.size() - listed.size()));
  return fmt::format("{}", fmt::join(listed, ", "));
}

TableReader::TableReader(Rows& rows, const std::string& file_name, const FileOptions& options,
                         const TimeRules& time_rules)
    : file_name_(file_name),
      options_(options),
      time_rules_(time_rules),
      rows_(&rows),
      top_(first_rows(rows)) {
  const auto add = [&](auto stage) {
    auto* added = stage.get();
    if (added == nullptr) return added;
    rows_ = stages_.emplace_back(std::move(stage)).get();
    top_ = first_rows(*rows_);
    return added;
  };
  is_nem12_ = add(Nem12Rows::of(*rows_, top_, file_name, time_rules)) != nullptr;
  add(FilledDown::of(*rows_, top_));
  if (options.time.empty() && options.value.empty()) turned_ = add(TimesAcross::of(*rows_, top_));
}

bool TableReader::takes_whole_file() const {
  return std::ranges::any_of(stages_, &DerivedRows::takes_whole_file);
}

bool TableReader::holds_series() const try {
  const TableHead head(top_, file_name_);
  const TimeColumns times = TimeColumns::of(head, options_, {});
  static_cast<void>(head.find(options_.value, "--value"));
  const double first = parse_finite(head.rows[0].cell(times.column)).value_or(0);
  const bool has_times =
      times.form == TimeColumns::Form::kUnix
          ? mentions_time(head.name(times.column)) || first > 1e7 || !options_.time.empty()
          : times.form != TimeColumns::Form::kRowNumbers;
  bool has_values = false;
  for (std::size_t column = 0; column < head.width(); ++column)
    has_values |= head.kinds[column] == CellKind::kNumber || list_separator(head, column) != 0;
  return turned_ != nullptr || (has_times && has_values && head.rows.size() > 1);
} catch (const InputError&) {
  return false;
}

void TableReader::refuse_uncalculated() const {
  std::map<std::size_t, std::size_t> counts;
  for (const StoredRow& row : top_) {
    for (std::size_t column = 0; column < row.cells.size(); ++column) {
      if (row.cells[column] != kUncalculated || ++counts[column] <= top_.size() / 4 + 1) continue;
      throw InputError(fmt::format(
          "{}:{}: column {} holds formulas that were never calculated; open the workbook in a "
          "spreadsheet and save it, or name the other columns with --value",
          file_name_, row.line, column + 1));
    }
  }
}

void TableReader::plan(TableRole role, FileAccount& account) {
  if (options_.value.empty()) refuse_uncalculated();
  const TableHead head(std::exchange(top_, {}), file_name_);
  role.is_turned = turned_ != nullptr;
  account.facts.emplace_back(
      "header", is_nem12_ ? "none; it is NEM12, with a series for each meter and channel"
                : head.header.line == 0
                    ? "none"
                    : fmt::format("line {}{}", head.header.line,
                                  role.is_turned ? ", with the times across it" : ""));
  layout_ = layout_of(*rows_, head, options_, time_rules_, role, account);
  if (turned_ == nullptr) return;
  const auto& [row, first, end, is_of_months] = turned_->heading();
  if (end == row.cells.size()) return;
  const std::vector<std::string> rest(row.cells.begin() + static_cast<std::ptrdiff_t>(end),
                                      row.cells.end());
  if (2 * static_cast<std::size_t>(std::ranges::count_if(rest, mentions_clock)) > end - first + 2) {
    head.refuse(
        fmt::format("the times across its header stop at {} and begin again, so only a part would "
                    "be read; keep "
                    "one run of times, or name columns with --value",
                    in_quotes(rest.front())));
  }
  account.facts.emplace_back("left out", some_of(rest) + ": after the times");
}

void TableReader::read(const RowReader::Take& take, const RowReader::OnError& on_error,
                       std::size_t& line, FileAccount& account) {
  RowReader reader(*rows_, layout_, time_rules_);
  // Another table may have been read from the same source since.
  rows_->rewind();
  while (rows_->next()) {
    line = rows_->line_number();
    if (line >= layout_.first_line) reader.read(take, on_error);
  }
  reader.finish(take, on_error);
  if (const auto names = reader.series_of_words(); !names.empty())
    account.facts.emplace_back("left out", some_of(names) + ": series of words");
}

}  // namespace outlierd
