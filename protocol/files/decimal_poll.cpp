#include "protocol/files/decimal_poll.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "protocol/files/cells.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

std::optional<double> DecimalPoll::count(std::string_view cell, std::size_t line) {
  // The usual cell, which has no mark or one that can only be a decimal point.
  const std::size_t point = cell.find('.');
  const bool has_point = point != std::string_view::npos;
  if (const auto plain =
          has_point && cell.size() - point == 4 ? std::nullopt : parse_finite(cell)) {
    only_with_[0] += has_point ? 1 : 0;
    has_hundreds_ |= !has_point && std::abs(*plain) >= 100;
    return plain;
  }
  const auto number = std::ranges::any_of(cell, is_digit) ? parse_number_cell(cell) : std::nullopt;
  if (!number) return std::nullopt;
  const std::array values{number->value('.'), number->value(',')};
  if (!values[0] || !values[1]) {
    ++only_with_[values[0] ? 0 : 1];
  } else if (values[0] != values[1]) {
    if (unsettled_.empty()) unsettled_line_ = line;
    if (unsettled_.empty()) unsettled_ = cell;
  } else if (std::abs(values[0].value_or(0)) >= 100) {
    has_hundreds_ = true;
  }
  return values[0] ? values[0] : values[1];
}

void DecimalPoll::join(const DecimalPoll& other) {
  only_with_ = {only_with_[0] + other.only_with_[0], only_with_[1] + other.only_with_[1]};
  has_hundreds_ |= other.has_hundreds_;
  if (other.unsettled_.empty() || (!unsettled_.empty() && unsettled_line_ <= other.unsettled_line_))
    return;
  unsettled_ = other.unsettled_;
  unsettled_line_ = other.unsettled_line_;
}

char DecimalPoll::decide(const std::string& file_name, char delimiter) const {
  if (only_with_[0] + only_with_[1] > 0 || unsettled_.empty())
    return only_with_[1] > only_with_[0] ? ',' : '.';
  const bool has_point = unsettled_.find('.') != std::string::npos;
  if (has_point && delimiter != ';') return '.';
  // Beside 987, a 1,023 is a thousand and some.
  if (has_hundreds_) return has_point ? ',' : '.';
  throw InputError(fmt::format(
      "{}:{}: in {} the {} could mark decimals or thousands, and no other number settles it; "
      "say which with --decimal point or --decimal comma",
      file_name, unsettled_line_, in_quotes(unsettled_), has_point ? "point" : "comma"));
}

}  // namespace outlierd
