#pragma once

#include <string>

#include "daemon/store/state_folder.hpp"
#include "daemon/store/store.hpp"

namespace outlierd {

// Builds a new database from every sound row on the pages of the folder's, which must be closed,
// and sets that one aside. Adds what was lost to `damage`. If it throws, nothing has changed.
void salvage(const StateFolder& folder, const std::string& cause, Damage& damage);

}  // namespace outlierd
