#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

#include "core/stream/time.hpp"

namespace outlierd {

// A thread that runs a step again and again: when woken, and after the pause that the step
// returns. A step that throws is logged, and tried again soon.
class Worker {
 public:
  ~Worker() { stop(); }

  using Step = std::function<Micros()>;
  // Further calls do nothing.
  void start(Step step);
  void wake();
  void request_stop() { stop_.request_stop(); }
  // Waits for the step that is running.
  void stop();
  [[nodiscard]] std::stop_token stop_token() const { return stop_.get_token(); }

 private:
  std::mutex mutex_;
  std::condition_variable_any woken_;
  bool is_woken_ = false;
  std::stop_source stop_;
  std::thread thread_;
};

// Polls; false if the time ran out.
bool wait_until(Micros patience, const std::function<bool()>& condition);

}  // namespace outlierd
