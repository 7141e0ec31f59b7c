#pragma once

#include "daemon/engine/engine.hpp"

namespace outlierd {

// Logs what the rules have done to the series: how many they made start over, and which of them
// match none.
class RuleWatch {
 public:
  explicit RuleWatch(Engine& engine) : engine_(engine) {}

  // At the start, and after each reload.
  void begin();
  // Several times a second.
  void tick();

 private:
  void warn_of_idle_rules();

  Engine& engine_;
  std::optional<Micros> wait_;  // that is left, once there are series
  Micros ticked_at_ = 0;
  std::uint64_t restarts_seen_ = 0;
  std::uint64_t restarts_logged_ = 0;
};

}  // namespace outlierd
