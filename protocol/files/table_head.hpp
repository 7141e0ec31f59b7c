#pragma once

#include <string>
#include <vector>

#include "protocol/files/rows.hpp"

namespace outlierd {

enum class CellKind : std::uint8_t { kEmpty, kNumber, kDate, kClock, kText };
CellKind kind_of(std::string_view cell);

struct StoredRow {
  std::size_t line = 0;
  std::vector<std::string> cells;

  [[nodiscard]] std::string_view cell(std::size_t column) const {
    return column < cells.size() ? std::string_view(cells[column]) : std::string_view();
  }
};

// The present one.
StoredRow stored(const Rows& rows);
// The likeliest header among the rows above some data; its line is 0 if there is none.
StoredRow header_among(const std::vector<StoredRow>& above, std::size_t width_of_data);

// The first rows that hold anything; it rewinds them.
std::vector<StoredRow> first_rows(Rows& rows);

// The top of a table: its header, what else stands above the data, and the first rows of data.
struct TableHead {
  // Throws InputError.
  TableHead(std::vector<StoredRow> top, std::string name);

  [[nodiscard]] std::size_t width() const { return kinds.size(); }
  [[nodiscard]] std::string_view name(std::size_t column) const { return header.cell(column); }
  // For messages: the header in quotes, or the column's number.
  [[nodiscard]] std::string label(std::size_t column) const;
  [[nodiscard]] std::string labels(const std::vector<std::size_t>& columns) const;
  // The columns that a flag names. Throws InputError.
  [[nodiscard]] std::vector<std::size_t> find(const std::vector<std::string>& wanted,
                                              std::string_view flag) const;
  // Whether a flag says "none", and no column has that name.
  [[nodiscard]] bool is_none(const std::vector<std::string>& wanted) const;
  // "the columns are ...", each with what it holds.
  [[nodiscard]] std::string columns_seen() const;
  // With the file's name and its first line of data.
  [[noreturn]] void refuse(std::string_view cause) const;

  std::string file_name;
  StoredRow header;              // its line is 0 if there is none
  std::vector<StoredRow> above;  // titles, the header and units
  std::vector<StoredRow> rows;
  std::vector<CellKind> kinds;  // what each column usually holds
  std::size_t first_line = 0;
  std::size_t most_cells = 0;  // a longer row is broken
};

// A row such as "Total" below the data.
bool is_totals_label(std::string_view cell);

}  // namespace outlierd
