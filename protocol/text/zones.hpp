#pragma once

#include <memory>
#include <string>

#include "core/stream/time.hpp"

namespace outlierd {

// By its IANA name; null if there is none. Safe on any thread.
std::shared_ptr<const Zone> find_zone(const std::string& name);
// The name by which it was found; "UTC" for any other, and for none.
std::string name_of_zone(const Zone* zone);

}  // namespace outlierd
