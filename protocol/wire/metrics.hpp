#pragma once

#include <string>

#include "protocol/wire/json.hpp"

namespace outlierd {

// The reply to `status`, in Prometheus' text format.
std::string metrics_of(const Json& status);

}  // namespace outlierd
