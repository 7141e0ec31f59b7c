#pragma once

#include <bit>

#include "protocol/files/decimal_poll.hpp"
#include "protocol/files/time_columns.hpp"
#include "protocol/wire/observation_parser.hpp"

namespace outlierd {

// The rows whose times lie nearest to the first row's, in the file's order. However the file is
// sorted, they show which rows share a time and how the times run.
struct Sample {
  // Equal for equal cells: a number's bits, or a NaN that holds the hash of a word.
  using Code = std::uint64_t;

  [[nodiscard]] std::size_t size() const { return times.size(); }
  [[nodiscard]] Code code(std::size_t row, std::size_t column) const {
    return codes[row * width + column];
  }
  [[nodiscard]] double number(std::size_t row, std::size_t column) const {
    return std::bit_cast<double>(code(row, column));
  }

  std::size_t width = 0;
  std::vector<Micros> times;        // on the file's own clock
  std::vector<std::size_t> places;  // among the file's rows
  std::vector<Code> codes;
};

struct ColumnInventory {
  std::size_t numbers = 0;
  std::size_t words = 0;
  bool has_fractions = false;
  bool has_leading_zero = false;
  std::string suffix;          // that follows each number
  char list_separator = 0;     // if its cells hold several numbers; the sample has their first
  std::size_t usual_list = 0;  // the commonest length
  std::vector<Sample::Code> first_codes;  // up to three different ones
  DecimalPoll marks;
};

// What one look through a whole table finds, in bounded memory.
struct Survey {
  // Settles how `times` are spelt, and rewinds the rows. Where `values` are given, a row that lacks
  // them and has the time of the row before, as an order's further items do, is passed over. Throws
  // InputError.
  Survey(Rows& rows, const TableHead& head, const FileOptions& options, const TimeReading& usual,
         const std::vector<std::size_t>& values, TimeColumns& times);

  std::size_t row_count = 0;
  // In rows that have no time, or more cells than the header; and the first such row.
  std::size_t unread_numbers = 0;
  StoredRow first_unread;
  bool is_whole = false;  // it is not, of a pipe that is slow or long
  std::vector<ColumnInventory> columns;
  Sample sample;
};

}  // namespace outlierd
