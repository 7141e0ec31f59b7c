#pragma once

#include "core/stream/time.hpp"

namespace outlierd {

// What systemd is told. Without it, nothing happens.
class Supervisor {
 public:
  Supervisor();

  // Starting or stopping is taking its time, but goes on.
  static void extend_timeout();
  static void ready();
  static void reloading();
  static void stopping();

  // Feeds the watchdog, unless a shard has been on one piece of work for as long as it allows.
  void pulse(Micros longest_busy_shard) const;
  // How often pulse() is needed.
  [[nodiscard]] Micros interval() const;

 private:
  Micros watchdog_ = 0;
};

}  // namespace outlierd
