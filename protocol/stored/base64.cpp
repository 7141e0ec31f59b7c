#include "protocol/stored/base64.hpp"

#include <boost/beast/core/detail/base64.hpp>

namespace outlierd {

namespace coding = boost::beast::detail::base64;

std::string to_base64(std::string_view bytes) {
  std::string text(coding::encoded_size(bytes.size()), '\0');
  text.resize(coding::encode(text.data(), bytes.data(), bytes.size()));
  return text;
}

std::string from_base64(std::string_view text) {
  std::string bytes(coding::decoded_size(text.size()) + 3, '\0');
  bytes.resize(coding::decode(bytes.data(), text.data(), text.size()).first);
  return bytes;
}

}  // namespace outlierd
