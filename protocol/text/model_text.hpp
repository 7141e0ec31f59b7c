#pragma once

#include <optional>
#include <string>

#include "core/arima/model.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// The fields "order", "seasonal", "ar", "ma", "sar" and "sma".
void write_model_fields(JsonWriter& json, const ArimaModel& model);

struct ModelDescription {
  const ArimaModel& model;
  bool is_bilinear = false;
  std::string_view transform = "none";
  bool has_drift = false;
  std::string season = {};  // outside the ARIMA model, as "1d"
  double sigma = 0;         // on the transformed scale
};

// A few plain sentences.
std::string model_in_words(const ModelDescription& description);

}  // namespace outlierd
