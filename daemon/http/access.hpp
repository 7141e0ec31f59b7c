#pragma once

#include <optional>

#include "config/config.hpp"
#include "daemon/http/message.hpp"

namespace outlierd::http {

// Why a request for data, or to change any, is refused; absent if it is not.
std::optional<Response> check_access(const Request& request, const SecurityConfig& security);

}  // namespace outlierd::http
