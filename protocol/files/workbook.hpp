#pragma once

#include <map>
#include <vector>

#include "protocol/files/rows.hpp"
#include "protocol/files/sheet_outline.hpp"
#include "protocol/files/zipped_xml.hpp"

namespace outlierd {

// An xlsx workbook. Its sheets are streamed; only its table of texts is held in memory.
// Throws InputError.
class Workbook {
 public:
  // It closes the file. `name` is for messages.
  Workbook(std::FILE* file, std::string name);

  struct Sheet {
    std::string name;
    std::string part;
    bool is_hidden = false;
  };
  [[nodiscard]] const std::vector<Sheet>& sheets() const { return sheets_; }
  // Dates come as ISO text, formulas as their last results, and a key that is merged down in each
  // of its rows. It must not outlive the workbook.
  [[nodiscard]] std::unique_ptr<Rows> rows_of(const Sheet& sheet) const;

  // What a cell's style makes of its number.
  struct Shown {
    enum class As : std::uint8_t { kNumber, kDate, kClock };

    As as = As::kNumber;
    bool has_milliseconds = false;
  };
  static constexpr std::size_t kLongestCell = 4096;

 private:
  friend class SheetRows;

  ZipArchive archive_;
  std::vector<Sheet> sheets_;
  // By part. Each costs a pass through its sheet, so it is kept.
  mutable std::map<std::string, SheetOutline> outlines_;
  std::vector<Shown> styles_;
  std::string texts_;
  std::vector<std::uint32_t> text_starts_;
  bool counts_from_1904_ = false;
  bool asks_to_be_calculated_ = false;
};

// Gathers the text of a cell or a shared string, without its phonetic guide.
class CellText {
 public:
  void open(std::string_view element);
  void close(std::string_view element);
  void add(std::string_view piece);

  // With what the format escapes, as _x000D_, spelt out.
  [[nodiscard]] std::string unescaped() const;

  std::string text;

 private:
  bool is_wanted_ = false;
  bool is_in_guide_ = false;
};

}  // namespace outlierd
