#pragma once

#include "protocol/files/time_columns.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

// How a file has been understood, for a person.
struct FileAccount {
  std::vector<std::pair<std::string, std::string>> facts;
  std::vector<std::string> doubts;  // about the reading
  std::string advice;               // about the settings that its series need
};

// Which column of a table holds what, and how its cells are spelt.
struct Layout {
  struct Values {
    std::size_t column;
    std::string name;         // empty: the series' own name, or the file's stem
    std::string suffix = {};  // that follows each number
    // Of cells that hold lists. Their numbers lie a step apart, or without one are a series each.
    char list_separator = 0;
    Micros list_step = 0;
  };

  // `row` is anything with cell().
  template <class Row>
  void name_series(const Row& row, const Values& of, std::string& series) const {
    series = prefix;
    for (const std::size_t column : name_columns)
      series.append(series.empty() ? "" : ".").append(without_formula_guard(row.cell(column)));
    if (!of.name.empty()) series.append(series.empty() ? "" : ".").append(of.name);
    if (series.empty() && name_columns.empty()) series = stem;
  }

  std::string stem;
  std::string prefix;
  std::size_t first_line = 0;
  std::size_t width = 0;
  TimeColumns times;
  std::vector<std::size_t> name_columns;
  std::vector<Values> value_columns;
  char decimal_mark = '.';
  bool is_newest_first = false;
  bool needs_sorting = false;
};

// What is known of a table before its rows are looked at.
struct TableRole {
  bool is_turned = false;          // it then has its values in its last column alone
  bool is_one_of_several = false;  // so that no series goes without its column's name
  std::string prefix = {};
};

// Looks through the rows and rewinds them. Throws InputError, naming the flags that settle it,
// where the table can be read in no way or in several.
Layout layout_of(Rows& rows, const TableHead& head, const FileOptions& options,
                 const TimeRules& time_rules, const TableRole& role, FileAccount& account);

}  // namespace outlierd
