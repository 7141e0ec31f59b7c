#include "daemon/worker.hpp"

#include "daemon/clock.hpp"
#include "daemon/log.hpp"

namespace outlierd {

void Worker::start(Step step) {
  if (thread_.joinable()) return;
  thread_ = std::thread([this, step = std::move(step), stop = stop_token()] {
    constexpr Micros kPauseAfterFailure = 250 * kMillisecond;
    static log::Throttle failures;
    while (!stop.stop_requested()) {
      Micros pause = kPauseAfterFailure;
      bool has_failed = false;
      try {
        pause = step();
      } catch (const std::runtime_error& error) {
        if (!stop.stop_requested()) failures.warn("work is held up: {}", error.what());
        has_failed = true;
      }
      std::unique_lock lock(mutex_);
      if (pause > 0)
        woken_.wait_for(lock, stop, std::chrono::microseconds(pause),
                        [&] { return is_woken_ && !has_failed; });
      is_woken_ = false;
    }
  });
}

void Worker::stop() {
  request_stop();
  if (thread_.joinable()) thread_.join();
}

void Worker::wake() {
  const std::scoped_lock lock(mutex_);
  is_woken_ = true;
  woken_.notify_one();
}

bool wait_until(Micros patience, const std::function<bool()>& condition) {
  for (const Micros began = steady_time(); !condition();
       std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
    if (steady_time() - began > patience) return false;
  }
  return true;
}

}  // namespace outlierd
