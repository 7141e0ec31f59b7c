#pragma once

#include "protocol/files/rows.hpp"
#include "protocol/files/text_file.hpp"

namespace outlierd {

// Splits a file into rows, with RFC 4180's quoting. Empty rows and comments are passed over. The
// delimiter is a comma, semicolon, tab, bar or run of spaces, whichever the file uses.
class CsvRows final : public Rows {
 public:
  explicit CsvRows(TextFile& file);

  bool next() override { return read(false); }
  bool next_in_preview() override { return read(true); }
  [[nodiscard]] bool has_seen_the_end() const override { return file_.has_ended(); }
  void rewind() override { file_.rewind(); }
  [[nodiscard]] std::string_view comments() const override { return comments_; }

 private:
  bool read(bool in_preview);
  void split_row(std::string_view text);

  TextFile& file_;
  std::string unquoted_;
  std::string comments_;
};

}  // namespace outlierd
