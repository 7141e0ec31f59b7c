#include <cmath>
#include <deque>
#include <map>
#include <optional>
#include <utility>

#include "protocol/files/cells.hpp"
#include "protocol/files/column_names.hpp"
#include "protocol/files/workbook.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

// One sheet of a Workbook.
class SheetRows final : public Rows, private XmlHandler {
 public:
  SheetRows(const Workbook& book, std::string part)
      : book_(book), part_(std::move(part)), outline_(book.outlines_.at(part_)) {}

  bool next() override {
    if (!xml_) xml_.emplace(book_.archive_, part_, static_cast<XmlHandler&>(*this));
    for (begin_row(); width() == 0; parsed_.pop_front()) {
      while (parsed_.empty()) {
        if (!xml_->read_some()) return false;
      }
      line_number_ = parsed_.front().number;
      for (const auto& [column, text] : parsed_.front().cells) put_cell(column, text);
    }
    return true;
  }

  void rewind() override {
    xml_.reset();
    parsed_.clear();
    row_ = {};
    cell_ = {};
    merged_.clear();
    last_texts_.clear();
  }

 private:
  static constexpr std::size_t kMostColumns = 16'384;

  struct Parsed {
    std::size_t number = 0;
    std::map<std::size_t, std::string> cells;
  };

  void open(std::string_view element, const Attributes& attributes) override {
    cell_.open(element);
    if (element == "row") {
      row_.number =
          std::max<std::size_t>(parse_integer(attributes["r"]).value_or(0), row_.number + 1);
      columns_seen_ = 0;
    } else if (element == "c") {
      columns_seen_ = std::max(column_number(attributes["r"]), columns_seen_ + 1);
      if (columns_seen_ > kMostColumns) throw InputError("a row has more cells than a sheet can");
      type_ = attributes["t"];
      style_ = parse_integer(attributes["s"]).value_or(0);
      cell_.text.clear();
    }
    has_formula_ = element == "f" || (has_formula_ && element != "c");
  }

  void text(std::string_view piece) override { cell_.add(piece); }

  void close(std::string_view element) override {
    cell_.close(element);
    if (element == "c" && columns_seen_ > 0) close_cell(columns_seen_ - 1);
    if (element != "row") return;
    std::erase_if(merged_, [&](const auto& each) { return each.second.first < row_.number; });
    for (const auto& [column, range] : merged_) row_.cells.try_emplace(column, range.second);
    parsed_.push_back({row_.number, std::exchange(row_.cells, {})});
  }

  // A library that calculates nothing stores no result, or a zero and a wish to be calculated.
  [[nodiscard]] bool is_uncalculated(std::size_t column) const {
    return has_formula_ &&
           (cell_.text.empty() ? type_ != "str"
                               : cell_.text == "0" && book_.asks_to_be_calculated_ &&
                                     !outline_.calculated.contains(column));
  }

  void close_cell(std::size_t column) {
    if (is_uncalculated(column)) return void(row_.cells[column] = kUncalculated);
    if (cell_.text.empty()) return;
    const std::string& text = row_.cells[column] = shown();
    if (outline_.merged_until.empty()) return;
    const bool is_number = parse_finite(text).has_value();
    if (!is_number) last_texts_[column] = text;
    // An order's total that is merged down its items must count once.
    const std::string& heading = last_texts_[column];
    const bool is_key =
        !is_number || column == 0 || names_identifier(heading) || part_named(heading);
    const auto range = outline_.merged_until.find({row_.number, column});
    if (is_key && range != outline_.merged_until.end()) merged_[column] = {range->second, text};
  }

  [[nodiscard]] std::string shown() const {
    constexpr double kDaysFrom1900To1904 = 1462;
    if (type_ == "s") {
      const auto index = static_cast<std::size_t>(parse_integer(cell_.text).value_or(-1));
      const auto& starts = book_.text_starts_;
      if (index >= starts.size() - 1) throw InputError("a cell refers to a text that is not there");
      return book_.texts_.substr(starts[index], starts[index + 1] - starts[index]);
    }
    if (type_ == "b") return cell_.text == "0" ? "FALSE" : "TRUE";
    using enum Workbook::Shown::As;
    const auto style = style_ < book_.styles_.size() ? book_.styles_[style_] : Workbook::Shown{};
    const auto days = style.as != kNumber && (type_.empty() || type_ == "n")
                          ? parse_finite(cell_.text)
                          : std::nullopt;
    const auto time =
        days ? time_of_spreadsheet_day(*days + (book_.counts_from_1904_ ? kDaysFrom1900To1904 : 0),
                                       style.has_milliseconds ? kMillisecond : kSecond)
             : std::nullopt;
    if (!time) return cell_.unescaped();
    std::string text = format_time(*time);
    text.pop_back();
    if (*days == 1 && style.as == kClock) return "24:00";
    return *days >= 0 && *days < 1 ? text.substr(text.find('T') + 1) : text;
  }

  const Workbook& book_;
  std::string part_;
  const SheetOutline& outline_;
  std::map<std::size_t, std::pair<std::size_t, std::string>> merged_;  // by column: until, and text
  std::map<std::size_t, std::string> last_texts_;  // by column, so a number's heading
  bool has_formula_ = false;
  std::optional<XmlPart> xml_;
  std::deque<Parsed> parsed_;
  Parsed row_;
  std::size_t columns_seen_ = 0;
  CellText cell_;
  std::string type_;
  std::size_t style_ = 0;
};

std::unique_ptr<Rows> Workbook::rows_of(const Sheet& sheet) const {
  if (!outlines_.contains(sheet.part))
    outlines_[sheet.part] = SheetOutline::of(archive_, sheet.part);
  return std::make_unique<SheetRows>(*this, sheet.part);
}

}  // namespace outlierd
