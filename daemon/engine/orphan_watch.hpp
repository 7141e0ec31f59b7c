#pragma once

#include "daemon/engine/engine.hpp"
#include "daemon/store/waiting_store.hpp"
#include "daemon/worker.hpp"

namespace outlierd {

// After each recovery, ends the alerts that the log leaves open and their series no longer know,
// as when a snapshot was damaged. On a thread of its own.
class OrphanWatch {
 public:
  explicit OrphanWatch(Engine& engine) : engine_(engine) {}

  // Several times a second.
  void tick();
  void stop() { worker_.stop(); }

 private:
  Micros check();
  std::vector<LogEntry> find_suspects(const WaitingStore& store);

  Engine& engine_;
  std::atomic<std::uint64_t> checked_ = 0;  // of the engine's recoveries
  Micros not_before_ = 0;
  Worker worker_;
};

}  // namespace outlierd
