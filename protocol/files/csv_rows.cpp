#include "protocol/files/csv_rows.hpp"

#include <algorithm>

#include "protocol/files/cells.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kLinesToTellDelimiter = 200;
constexpr std::size_t kMostLinesInACell = 20;
constexpr char kNoDelimiter = '\n';

bool is_comment(std::string_view line) {
  // A logger's first header is "#", for the row's number.
  const std::string_view rest = trimmed(line.substr(std::min<std::size_t>(line.size(), 1)));
  if (rest.starts_with(',') || rest.starts_with(';')) return false;
  return line.starts_with("sep=") || line.starts_with("\"sep=") ||
         (line.starts_with('#') && (line.size() == 1 || line[1] == ' ' || line[1] == '#'));
}

std::size_t count_outside_quotes(std::string_view line, char delimiter) {
  std::size_t count = 0;
  bool quoted = false;
  for (const char c : line) {
    quoted ^= c == '"';
    count += !quoted && c == delimiter ? 1 : 0;
  }
  return count;
}

// Columns that are lined up with spaces: as many on most lines, and most of them numbers.
bool is_spaced(const std::vector<std::string>& lines) {
  const auto words_in = [](const std::string& line) {
    auto words = split(line, ' ');
    std::erase(words, "");
    return words;
  };
  if (lines.size() < 2) return false;
  const auto last = words_in(lines.back());
  const auto fitting = std::ranges::count_if(lines, [&](const std::string& line) {
    return words_in(line).size() == last.size() && count_outside_quotes(line, ',') == 0;
  });
  const auto numbers =
      std::ranges::count_if(last, [](auto word) { return parse_finite(word).has_value(); });
  return last.size() > 1 && (parse_finite(last.back()) || 2 * numbers > std::ssize(last)) &&
         10 * fitting >= 7 * std::ssize(lines);
}

// The other marks may then divide a list within a cell.
bool is_plainly_of_commas(const std::vector<std::string>& lines) {
  return lines.size() > 2 && lines[0].find_first_of("\t;|") == std::string::npos &&
         std::ranges::all_of(lines, [&](const std::string& line) {
           const std::size_t count = count_outside_quotes(line, ',');
           return count > 0 && count == count_outside_quotes(lines[0], ',');
         });
}

char delimiter_of(const std::vector<std::string>& lines) {
  if (is_plainly_of_commas(lines)) return ',';
  // A comma comes last because it also stands inside numbers and dates.
  for (const char candidate : {'\t', ';', '|'}) {
    const auto holding = std::ranges::count_if(
        lines, [&](const std::string& line) { return count_outside_quotes(line, candidate) > 0; });
    if (10 * holding >= 7 * std::ssize(lines) && holding > 0) return candidate;
  }
  // One column of numbers with decimal commas, under a header that has none.
  const auto is_number = [](const std::string& line) {
    return parse_number_cell(trimmed(line)).has_value();
  };
  const bool one_column = lines.size() > 1 && count_outside_quotes(lines[0], ',') == 0 &&
                          std::all_of(lines.begin() + 1, lines.end(), is_number);
  return one_column ? kNoDelimiter : is_spaced(lines) ? ' ' : ',';
}

}  // namespace

CsvRows::CsvRows(TextFile& file) : file_(file) {
  constexpr std::size_t kLongestComment = 200;
  std::vector<std::string> lines;
  char declared = kNoDelimiter;
  for (std::string_view line; lines.size() < kLinesToTellDelimiter && file.next_in_preview(line);) {
    if (line.size() == 5 && line.starts_with("sep=") && line.find_first_of(",;\t|") == 4)
      declared = line.back();
    if (is_comment(line) && file.line_number() <= kLinesToTellDelimiter)
      comments_.append(line.substr(0, kLongestComment)).push_back('\n');
    if (!trimmed(line).empty() && !is_comment(line)) lines.emplace_back(line);
  }
  const auto holds_declared = [&](const std::string& line) {
    return count_outside_quotes(line, declared) > 0;
  };
  delimiter_ = std::ranges::any_of(lines, holds_declared) ? declared : delimiter_of(lines);
  file.rewind();
}

void CsvRows::split_row(std::string_view text) {
  begin_row();
  has_open_quote_ = false;
  for (std::size_t at = 0, column = 0; at <= text.size(); ++at, ++column) {
    unquoted_.clear();
    while (at < text.size() && text[at] == ' ') ++at;
    // Spreadsheets write ="..." to keep a cell as text.
    if (text.substr(at).starts_with("=\"")) ++at;
    if (at < text.size() && text[at] == '"') {
      for (++at; at < text.size() && (text[at] != '"' || text.substr(at).starts_with("\"\""));
           ++at) {
        if (text[at] == '"') ++at;
        unquoted_ += text[at];
      }
      has_open_quote_ = at == text.size();
      at = std::min(at + 1, text.size());
    }
    const std::size_t end = std::min(text.find(delimiter_, at), text.size());
    const std::string_view rest = text.substr(at, end - at);
    put_cell(column, unquoted_.empty() ? rest : unquoted_.append(rest));
    at = end;
  }
}

bool CsvRows::read(bool in_preview) {
  std::string_view line;
  const auto next_line = [&] {
    return in_preview ? file_.next_in_preview(line) : file_.next(line);
  };
  while (next_line()) {
    if (is_comment(line)) continue;
    line_number_ = file_.line_number();
    split_row(line);
    std::string joined;
    for (std::size_t more = 0; has_open_quote_ && more < kMostLinesInACell; ++more) {
      if (more == 0) joined = line;
      if (!next_line()) break;
      split_row(joined.append(1, ' ').append(line));
    }
    // In a single column an empty row is a missing value.
    if (width() > 0 || delimiter_ == kNoDelimiter) return true;
  }
  return false;
}

}  // namespace outlierd
