#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "protocol/files/text_file.hpp"

namespace outlierd {

// Splits a file into rows of trimmed cells, with RFC 4180's quoting. Empty rows and comments are
// passed over. The delimiter is a comma, semicolon, tab or bar, whichever the file uses.
class CsvRows {
 public:
  explicit CsvRows(TextFile& file);

  bool next_in_preview() { return read(true); }
  bool next() { return read(false); }
  void rewind() { file_.rewind(); }

  // Empty beyond the row's end.
  [[nodiscard]] std::string_view cell(std::size_t column) const {
    return column < width_ ? std::string_view(cells_[column]) : std::string_view();
  }
  // Up to the last cell that is not empty.
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] std::size_t line_number() const { return line_number_; }
  [[nodiscard]] char delimiter() const { return delimiter_; }
  [[nodiscard]] bool has_open_quote() const { return has_open_quote_; }

 private:
  bool read(bool in_preview);
  void split_row(std::string_view text);

  TextFile& file_;
  char delimiter_ = ',';
  std::vector<std::string> cells_;
  std::size_t width_ = 0;
  std::size_t line_number_ = 0;
  bool has_open_quote_ = false;
};

}  // namespace outlierd
