#pragma once

#include <memory>
#include <string>

#include "daemon/store/store.hpp"

namespace outlierd {

struct SqliteStoreOptions {
  // Empty: only the alert log is kept, and in memory.
  std::string folder;
  Retention retention;
  std::size_t most_bytes = 0;
};

// A store that owns every partition. One thread commits whatever has queued up as one
// transaction, so records, alerts and snapshots share their syncs. Throws if it cannot open.
std::unique_ptr<Store> open_sqlite_store(const SqliteStoreOptions& options);

}  // namespace outlierd
