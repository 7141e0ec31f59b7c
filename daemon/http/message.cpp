#include "daemon/http/message.hpp"

#include <charconv>

#include "protocol/text/strings.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd::http {
namespace {

std::string decoded(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const char* digits = text.data() + i + 1;
    std::uint8_t byte = 0;
    if (text[i] == '%' && i + 2 < text.size() &&
        std::from_chars(digits, digits + 2, byte, 16).ptr == digits + 2) {
      plain += static_cast<char>(byte);
      i += 2;
    } else {
      plain += text[i] == '+' ? ' ' : text[i];
    }
  }
  return plain;
}

std::string_view value_in(const Request::Fields& fields, std::string_view name) {
  const auto found = fields.find(name);
  return found == fields.end() ? std::string_view() : found->second;
}

}  // namespace

void Request::set_target(std::string_view target) {
  const std::size_t mark = target.find('?');
  path = target.substr(0, mark);
  if (mark == std::string_view::npos) return;
  for (const std::string_view pair : split(target.substr(mark + 1), '&')) {
    const std::size_t equals = pair.find('=');
    if (equals != std::string_view::npos)
      query[decoded(pair.substr(0, equals))] = decoded(pair.substr(equals + 1));
  }
}

std::string_view Request::header(std::string_view name) const {
  return value_in(headers, name);
}

std::string_view Request::parameter(std::string_view name) const {
  return value_in(query, name);
}

Response refusal(Status status, std::string_view cause) {
  return {status, error_reply(cause)};
}

}  // namespace outlierd::http
