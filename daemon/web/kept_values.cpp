#include "daemon/web/kept_values.hpp"

#include <algorithm>

namespace outlierd {

std::string_view KeptValues::take(std::string_view series, const Observation& observation) {
  if (room_ > 0) {
    auto kept = values_.find(series);
    if (kept == values_.end()) kept = values_.try_emplace(std::string(series)).first;
    if (kept->second.empty() || kept->second.back().first < observation.time.micros) {
      kept->second.emplace_back(observation.time.micros, observation.value);
      --room_;
    }
  }
  return sink_.take(series, observation);
}

void KeptValues::write(std::string_view series, Micros from, Micros to, JsonWriter& json) const {
  constexpr std::ptrdiff_t kMostWritten = 400;
  json.begin_array();
  if (const auto kept = values_.find(series); kept != values_.end()) {
    const auto time = &std::pair<Micros, double>::first;
    const auto first = std::ranges::lower_bound(kept->second, from, {}, time);
    const std::ptrdiff_t count = std::ranges::upper_bound(kept->second, to, {}, time) - first;
    for (std::ptrdiff_t i = 0; i < count; i += 1 + count / kMostWritten)
      json.begin_array().value(first[i].first / kMillisecond).value(first[i].second).end_array();
  }
  json.end_array();
}

}  // namespace outlierd
