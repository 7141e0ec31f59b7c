#pragma once

#include <deque>
#include <mutex>
#include <unordered_map>

#include "daemon/store/store.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// The alerts and incidents that someone has seen. A final alert gets no more revisions, so stored
// messages stay as they are, and are marked on their way out. Safe on any thread.
class Acknowledgements {
 public:
  // An incident counts as seen until it has twice this size or score. An alert has neither.
  void add(std::uint64_t id, std::uint64_t size = 0, double score = 0);

  void mark(Json& message) const;
  void mark(LogEntry& entry) const;
  // As Store::read(), with the entries marked.
  void read(Store& store, Log log, LogQuery query, std::function<void(LogPage)> done) const;

 private:
  struct Seen {
    std::uint64_t size = 0;
    double score = 0;
  };

  [[nodiscard]] std::optional<Seen> find(std::uint64_t id) const;

  mutable std::mutex mutex_;
  std::unordered_map<std::uint64_t, Seen> seen_;
  std::deque<std::uint64_t> order_;
};

}  // namespace outlierd
