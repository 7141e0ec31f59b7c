#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "core/stream/time.hpp"

namespace outlierd {

struct HeaderZone {
  std::string name;                  // empty if the header names none
  std::shared_ptr<const Zone> zone;  // null if the name means several, as CST does
  bool is_abbreviated = false;
};

// As in "Date Time, GMT+02:00", "time_utc", "Time (EDT)" or "Zeit [Europe/Berlin]".
HeaderZone zone_in_header(std::string_view header);

}  // namespace outlierd
