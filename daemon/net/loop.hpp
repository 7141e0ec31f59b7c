#pragma once

#include <functional>
#include <memory>

#include "core/stream/time.hpp"

namespace boost::asio {
class io_context;
}  // namespace boost::asio

namespace outlierd {

// The network thread's Asio loop, behind a header that is quick to compile.
class Loop {
 public:
  Loop();
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop();

  using Work = std::function<void()>;

  // Safe on any thread.
  void post(Work work);
  void every(Micros interval, Work work);
  // Every thread must have it blocked.
  void on_signal(int signal, Work work);
  // The descriptor stays the caller's.
  void on_readable(int descriptor, Work work);

  // Until stop().
  void run();
  void stop();
  // Runs what is ready, without waiting.
  void poll();

  [[nodiscard]] boost::asio::io_context& context();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace outlierd
