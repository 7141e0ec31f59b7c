#pragma once

#include <string>
#include <string_view>

#include "core/stream/settings.hpp"

namespace outlierd {

class Monitor;

// The reply to `forecast`. Throws InputError if that is too far, or the series has no model yet.
std::string forecast_json(std::string_view name, const Monitor& monitor, const Settings& settings,
                          const Extent& horizon);

}  // namespace outlierd
