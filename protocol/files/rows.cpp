#include "protocol/files/rows.hpp"

#include <algorithm>
#include <array>

#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

std::string with_plain_spaces(std::string_view text) {
  // No-break, figure, thin and narrow spaces; then the zero-width space and byte-order mark.
  constexpr auto kReplacements =
      std::to_array<std::pair<std::string_view, std::string_view>>({{"\u00a0", " "},
                                                                    {"\u2007", " "},
                                                                    {"\u2009", " "},
                                                                    {"\u202f", " "},
                                                                    {"\u200b", ""},
                                                                    {"\ufeff", ""}});
  std::string plain;
  while (!text.empty()) {
    const auto* found = std::ranges::find_if(
        kReplacements, [&](const auto& each) { return text.starts_with(each.first); });
    const bool is_odd = found != kReplacements.end();
    plain += is_odd ? found->second : text.substr(0, 1);
    text.remove_prefix(is_odd ? found->first.size() : 1);
  }
  return plain;
}

}  // namespace

void Rows::put_cell(std::size_t column, std::string_view text) {
  std::string plain;
  if (std::ranges::any_of(text, [](unsigned char c) { return c >= 0x80; }))
    text = plain = with_plain_spaces(text);
  text = trimmed(text);
  if (text.empty() || column < width_) return;
  if (column >= cells_.size()) cells_.resize(column + 1);
  for (; width_ < column; ++width_) cells_[width_].clear();
  cells_[width_++] = text;
}

bool DerivedRows::advance(bool in_preview) {
  if (!(in_preview ? source_.next_in_preview() : source_.next())) return false;
  line_number_ = source_.line_number();
  has_open_quote_ = source_.has_open_quote();
  return true;
}

}  // namespace outlierd
