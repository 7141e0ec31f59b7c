#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "core/stream/time.hpp"

namespace outlierd::cluster {

// A thread that runs a step again and again: when woken, and after the pause that the step
// returns. A step that throws is logged, and tried again soon.
class Worker {
 public:
  using Step = std::function<Micros()>;

  void start(Step step);
  void wake();
  void request_stop() { thread_.request_stop(); }
  // Waits for the step that is running.
  void stop() { thread_ = {}; }

 private:
  std::mutex mutex_;
  std::condition_variable_any woken_;
  bool is_woken_ = false;
  std::jthread thread_;
};

// Polls; false if the time ran out.
bool wait_until(Micros patience, const std::function<bool()>& condition);

}  // namespace outlierd::cluster
