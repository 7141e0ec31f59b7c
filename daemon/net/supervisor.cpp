#include "daemon/net/supervisor.hpp"

#include <systemd/sd-daemon.h>

#include <algorithm>

#include "daemon/log.hpp"

namespace outlierd {

Supervisor::Supervisor() {
  std::uint64_t timeout = 0;
  if (sd_watchdog_enabled(0, &timeout) > 0) watchdog_ = static_cast<Micros>(timeout);
}

void Supervisor::extend_timeout() {
  sd_notify(0, "EXTEND_TIMEOUT_USEC=60000000");
}

void Supervisor::ready() {
  sd_notify(0, "READY=1");
}

void Supervisor::reloading() {
  sd_notify(0, "RELOADING=1");
}

void Supervisor::stopping() {
  sd_notify(0, "STOPPING=1");
}

void Supervisor::pulse(Micros longest_busy_shard) const {
  static log::Throttle stuck;
  if (watchdog_ == 0) return;
  if (longest_busy_shard < watchdog_) {
    sd_notify(0, "WATCHDOG=1");
  } else {
    stuck.warn("a shard has been stuck for {} ms, so the watchdog is not fed",
               longest_busy_shard / kMillisecond);
  }
}

Micros Supervisor::interval() const {
  return watchdog_ > 0 ? std::min(watchdog_ / 4, kSecond) : kSecond;
}

}  // namespace outlierd
