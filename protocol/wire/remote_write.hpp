#pragma once

#include <string_view>

#include "protocol/wire/name_filter.hpp"
#include "protocol/wire/observation_parser.hpp"

// Prometheus remote-write 1.0.
namespace outlierd {

// An error's `line` counts the message's series. Throws InputError if the message is malformed.
ParseSummary parse_remote_write(std::string_view message, const NameFilter& filter,
                                const ParseLimits& limits, ObservationSink& sink);

}  // namespace outlierd
