#pragma once

#include <algorithm>

#include "config/integrations.hpp"
#include "core/numeric/hash.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"

// An incident lists only some of its series. So beside its message the log keeps which receivers'
// filters any of its alerts has passed.
namespace outlierd {

inline bool is_for(const ReceiverConfig& receiver, std::string_view series, AlertType type) {
  return (receiver.types.empty() || std::ranges::count(receiver.types, name_of(type)) > 0) &&
         glob_matches(receiver.match, series);
}

// 0 for a receiver that takes everything.
inline std::uint64_t filter_of(const ReceiverConfig& receiver) {
  if (receiver.match == "*" && receiver.types.empty()) return 0;
  std::uint64_t hash = stable_hash(receiver.match);
  for (const std::string& type : receiver.types) hash = mix_bits(hash ^ stable_hash(type));
  return hash | 1;
}

inline std::string label_of(const std::vector<std::uint64_t>& filters) {
  std::string label;
  for (const std::uint64_t filter : filters) label += format_id(filter) + ' ';
  return label;
}

inline bool is_labelled_for(const ReceiverConfig& receiver, std::string_view label) {
  const std::uint64_t filter = filter_of(receiver);
  return filter == 0 || label.find(format_id(filter)) != std::string_view::npos;
}

}  // namespace outlierd
