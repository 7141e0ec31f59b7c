#pragma once

#include <string_view>

#include "core/stream/intake/admission.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// A count for each thing that can become of an observation, as fields.
void write_tally(JsonWriter& json, const Tally& tally);

// Why a series drops its input, and what to do about it.
std::string_view dropping_in_words(Admission cause);

}  // namespace outlierd
