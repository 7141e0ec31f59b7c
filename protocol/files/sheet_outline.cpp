#include "protocol/files/sheet_outline.hpp"

#include <algorithm>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::size_t row_number(std::string_view reference) {
  reference.remove_prefix(std::min(reference.find_first_of("0123456789"), reference.size()));
  return static_cast<std::size_t>(parse_integer(reference).value_or(0));
}

class OutlineReader final : public XmlHandler {
 public:
  void open(std::string_view element, const Attributes& attributes) override {
    constexpr std::size_t kMostRanges = 2'000'000;
    if (element == "row") columns_seen_ = 0;
    if (element == "c") columns_seen_ = std::max(column_number(attributes["r"]), columns_seen_ + 1);
    has_formula_ = element == "f" || (has_formula_ && element != "c");
    is_in_result_ = has_formula_ && element == "v";
    if (element != "mergeCell") return;
    const auto ends = split(attributes["ref"], ':');
    if (column_number(ends.front()) > 0 && row_number(ends.back()) > row_number(ends.front()))
      outline.merged_until[{row_number(ends.front()), column_number(ends.front()) - 1}] =
          row_number(ends.back());
    if (outline.merged_until.size() > kMostRanges)
      throw InputError("it has over two million merged ranges");
  }
  void close(std::string_view /*element*/) override { is_in_result_ = false; }
  void text(std::string_view piece) override {
    constexpr std::size_t kMostColumns = 16'384;
    if (is_in_result_ && piece != "0" && columns_seen_ <= kMostColumns)
      outline.calculated.insert(columns_seen_ - 1);
  }

  SheetOutline outline;

 private:
  std::size_t columns_seen_ = 0;
  bool has_formula_ = false;
  bool is_in_result_ = false;
};

}  // namespace

std::size_t column_number(std::string_view reference) {
  std::size_t number = 0;
  for (const char c : reference.substr(0, 3))
    number = c >= 'A' && c <= 'Z' ? 26 * number + (c - 'A' + 1) : number;
  return number;
}

SheetOutline SheetOutline::of(const ZipArchive& archive, const std::string& part) {
  OutlineReader reader;
  XmlPart(archive, part, reader).read_all();
  return std::move(reader.outline);
}

}  // namespace outlierd
