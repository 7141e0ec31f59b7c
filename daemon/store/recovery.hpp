#pragma once

#include <functional>

#include "daemon/store/state_database.hpp"

namespace outlierd {

// Hands every partition's checkpoint, snapshots and later records to the listener. `may_go_on`
// waits while the listener is congested, and is false once the store is stopping.
void hand_over_state(StateDatabase& database, StoreListener& listener,
                     const std::function<bool()>& may_go_on);

}  // namespace outlierd
