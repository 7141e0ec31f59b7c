#include <cmath>
#include <deque>
#include <optional>
#include <utility>

#include "protocol/files/cells.hpp"
#include "protocol/files/workbook.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

// One sheet of a Workbook.
class SheetRows final : public Rows, private XmlHandler {
 public:
  SheetRows(const Workbook& book, std::string part) : book_(book), part_(std::move(part)) {}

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
  }

 private:
  static constexpr std::size_t kMostColumns = 16'384;

  struct Parsed {
    std::size_t number = 0;
    std::vector<std::pair<std::size_t, std::string>> cells;
  };

  void open(std::string_view element, const Attributes& attributes) override {
    cell_.open(element);
    if (element == "row") {
      row_.number =
          std::max<std::size_t>(parse_integer(attributes["r"]).value_or(0), row_.number + 1);
      columns_seen_ = 0;
    } else if (element == "c") {
      // The letters of a reference such as AB12, if there is one.
      std::size_t number = 0;
      for (const char c : attributes["r"].substr(0, 3))
        number = c >= 'A' && c <= 'Z' ? 26 * number + (c - 'A' + 1) : number;
      columns_seen_ = std::max(number, columns_seen_ + 1);
      if (columns_seen_ > kMostColumns) throw InputError("a row has more cells than a sheet can");
      type_ = attributes["t"];
      style_ = parse_integer(attributes["s"]).value_or(0);
      cell_.text.clear();
    }
  }

  void text(std::string_view piece) override { cell_.add(piece); }

  void close(std::string_view element) override {
    cell_.close(element);
    if (element == "c" && !cell_.text.empty() && columns_seen_ > 0)
      row_.cells.emplace_back(columns_seen_ - 1, shown());
    if (element == "row") parsed_.push_back({row_.number, std::exchange(row_.cells, {})});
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
    const auto style =
        style_ < book_.styles_.size() ? book_.styles_[style_] : Workbook::Shown::kNumber;
    const auto days = style != Workbook::Shown::kNumber && (type_.empty() || type_ == "n")
                          ? parse_finite(cell_.text)
                          : std::nullopt;
    const auto time =
        days ? time_of_spreadsheet_day(*days + (book_.counts_from_1904_ ? kDaysFrom1900To1904 : 0))
             : std::nullopt;
    if (!time) return cell_.text;
    std::string text = format_time(*time);
    text.pop_back();
    if (*days == 1 && style == Workbook::Shown::kClock) return "24:00";
    return *days >= 0 && *days < 1 ? text.substr(text.find('T') + 1) : text;
  }

  const Workbook& book_;
  std::string part_;
  std::optional<XmlPart> xml_;
  std::deque<Parsed> parsed_;
  Parsed row_;
  std::size_t columns_seen_ = 0;
  CellText cell_;
  std::string type_;
  std::size_t style_ = 0;
};

std::unique_ptr<Rows> Workbook::rows_of(const Sheet& sheet) const {
  return std::make_unique<SheetRows>(*this, sheet.part);
}

}  // namespace outlierd
