#include "protocol/files/workbook.hpp"

#include <charconv>
#include <filesystem>
#include <functional>
#include <map>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

using Attributes = XmlHandler::Attributes;
using Shown = Workbook::Shown;
using enum Shown::As;

constexpr std::size_t kMostBytesOfText = std::size_t{256} << 20;
constexpr std::size_t kMostElements = 1'000'000;

using OnElement = std::function<void(std::string_view, const Attributes&)>;

void for_each_element(const ZipArchive& archive, const std::string& part, const OnElement& take) {
  struct Handler final : XmlHandler {
    explicit Handler(const OnElement& to) : take(to) {}
    void open(std::string_view element, const Attributes& attributes) override {
      if (++count > kMostElements) throw InputError("it has over a million elements");
      take(element, attributes);
    }

    const OnElement& take;
    std::size_t count = 0;
  } handler(take);
  XmlPart(archive, part, handler).read_all();
}

struct Links {
  std::map<std::string, std::string, std::less<>> by_id;
  std::map<std::string, std::string, std::less<>> by_type;
};

// The parts that one refers to; those of the whole package if `part` is empty.
Links links_of(const ZipArchive& archive, const std::filesystem::path& part) {
  Links links;
  const std::string list = part.parent_path() / "_rels" / (part.filename().string() + ".rels");
  if (!archive.holds(list)) return links;
  for_each_element(archive, list, [&](std::string_view element, const Attributes& attributes) {
    if (element != "Relationship") return;
    const std::string target =
        (part.parent_path() / attributes["Target"]).lexically_normal().relative_path();
    const std::string_view type = attributes["Type"].substr(attributes["Type"].rfind('/') + 1);
    links.by_type[std::string(type)] = target;
    if (type == "worksheet") links.by_id[std::string(attributes["Id"])] = target;
  });
  return links;
}

Shown shown_by(std::string_view format) {
  std::string letters;
  for (std::size_t at = 0; at < format.size(); ++at) {
    const char c = format[at];
    // Hours, minutes or seconds in brackets are a duration.
    if (c == '[' &&
        format.substr(at + 1, format.find(']', at) - at - 1).find_first_not_of("hmsHMS") ==
            std::string_view::npos)
      return {};
    if (c == '"' || c == '[')
      at = std::min(format.find(c == '"' ? '"' : ']', at + 1), format.size());
    if (c == '\\' || c == '_' || c == '*') ++at;
    letters += c;
  }
  letters = lowered(letters);
  const bool has_milliseconds =
      letters.find("s.0") != std::string::npos || letters.find("s,0") != std::string::npos;
  if (letters.find_first_of("yd") != std::string::npos || letters.find("mmm") != std::string::npos)
    return {kDate, has_milliseconds};
  return {letters.find_first_of("hs") != std::string::npos ? kClock : kNumber, has_milliseconds};
}

// The formats that ECMA-376 builds in, those for East Asia included.
Shown shown_by_number(std::int64_t id) {
  if ((id >= 18 && id <= 21) || id == 32 || id == 33 || id == 45 || id == 47)
    return {kClock, id == 47};
  return {(id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? kDate
                                                                                     : kNumber};
}

std::vector<Shown> read_styles(const ZipArchive& archive, const std::string& part) {
  std::vector<Shown> styles;
  std::map<std::int64_t, Shown> own_formats;
  bool is_of_cells = false;
  for_each_element(archive, part, [&](std::string_view element, const Attributes& attributes) {
    const std::int64_t id = parse_integer(attributes["numFmtId"]).value_or(0);
    if (element == "numFmt") own_formats.try_emplace(id, shown_by(attributes["formatCode"]));
    if (element == "cellXfs" || element == "cellStyleXfs") is_of_cells = element == "cellXfs";
    if (element == "xf" && is_of_cells)
      styles.push_back(own_formats.contains(id) ? own_formats[id] : shown_by_number(id));
  });
  return styles;
}

class TextsReader final : public XmlHandler {
 public:
  TextsReader(std::string& texts, std::vector<std::uint32_t>& starts)
      : texts_(texts), starts_(starts) {}

  void open(std::string_view element, const Attributes& /*attributes*/) override {
    cell_.open(element);
  }
  void text(std::string_view piece) override { cell_.add(piece); }
  void close(std::string_view element) override {
    cell_.close(element);
    if (element != "si") return;
    starts_.push_back(static_cast<std::uint32_t>(texts_.size()));
    texts_ += cell_.unescaped();
    cell_.text.clear();
    if (texts_.size() + sizeof(std::uint32_t) * starts_.size() > kMostBytesOfText)
      throw InputError("its texts are over 256 MB; save the sheet as CSV");
  }

 private:
  std::string& texts_;
  std::vector<std::uint32_t>& starts_;
  CellText cell_;
};

}  // namespace

void CellText::open(std::string_view element) {
  is_in_guide_ |= element == "rPh";
  is_wanted_ = !is_in_guide_ && (element == "t" || element == "v");
}

void CellText::close(std::string_view element) {
  is_in_guide_ &= element != "rPh";
  is_wanted_ = false;
}

void CellText::add(std::string_view piece) {
  if (!is_wanted_) return;
  for (const char c : piece.substr(0, Workbook::kLongestCell - text.size()))
    text += c == '\n' || c == '\r' ? ' ' : c;
}

std::string CellText::unescaped() const {
  constexpr std::size_t kLength = 7;
  std::string plain = text;
  for (std::size_t at = 0; (at = plain.find("_x00", at)) != std::string::npos; ++at) {
    if (at + kLength > plain.size() || plain[at + kLength - 1] != '_') continue;
    const char* digits = plain.data() + at + 4;
    unsigned code = 0;
    if (std::from_chars(digits, digits + 2, code, 16).ptr == digits + 2 && code < 0x7f)
      plain.replace(at, kLength, 1, code < ' ' ? ' ' : static_cast<char>(code));
  }
  // A line's end is often both of its characters.
  for (std::size_t at = 0;
       plain.size() < text.size() && (at = plain.find("  ", at)) != std::string::npos;)
    plain.erase(at, 1);
  return plain;
}

Workbook::Workbook(std::FILE* file, std::string name) : archive_(file, std::move(name)) {
  const std::string main = links_of(archive_, "").by_type["officeDocument"];
  const auto refuse = [&] {
    throw InputError(
        archive_.name() +
        ": this zip archive is no xlsx workbook; unpack it, or save the sheet as xlsx or CSV");
  };
  if (!main.ends_with(".xml")) refuse();
  Links links = links_of(archive_, main);
  for_each_element(archive_, main, [&](std::string_view element, const Attributes& attributes) {
    counts_from_1904_ |= element == "workbookPr" &&
                         (attributes["date1904"] == "1" || attributes["date1904"] == "true");
    asks_to_be_calculated_ |= element == "calcPr" && (attributes["fullCalcOnLoad"] == "1" ||
                                                      attributes["fullCalcOnLoad"] == "true");
    const auto part = links.by_id.find(attributes["id"]);
    if (element != "sheet" || part == links.by_id.end()) return;
    const std::string_view state = attributes["state"];
    sheets_.push_back(
        {std::string(attributes["name"]), part->second, !state.empty() && state != "visible"});
  });
  if (sheets_.empty()) refuse();
  if (const std::string& part = links.by_type["styles"]; archive_.holds(part))
    styles_ = read_styles(archive_, part);
  if (const std::string& part = links.by_type["sharedStrings"]; archive_.holds(part)) {
    TextsReader reader(texts_, text_starts_);
    XmlPart(archive_, part, reader).read_all();
  }
  text_starts_.push_back(static_cast<std::uint32_t>(texts_.size()));
}

}  // namespace outlierd
