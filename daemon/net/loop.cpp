#include "daemon/net/loop.hpp"

#include <sys/signalfd.h>

#include <csignal>

// Asio 1.74 uses std::exchange without including its header.
#include <utility>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <list>

#include "daemon/descriptor.hpp"

namespace outlierd {

namespace asio = boost::asio;

struct Loop::State {
  State() = default;
  State(const State&) = delete;
  State& operator=(const State&) = delete;
  ~State() {
    // Asio would close descriptors that belong to ZeroMQ.
    for (auto& descriptor : descriptors) descriptor.release();
  }

  // `wait` starts one wait; `work` runs after each.
  template <class Wait>
  static void repeat(Wait wait, Work work) {
    wait([wait, work = std::move(work)](const boost::system::error_code& error,
                                        auto... /*details*/) {
      if (error) return;
      repeat(wait, work);
      work();
    });
  }

  asio::io_context context{1};
  asio::executor_work_guard<asio::io_context::executor_type> keeps_running{context.get_executor()};
  std::list<asio::steady_timer> timers;
  std::list<Descriptor> signals;
  std::list<asio::posix::stream_descriptor> descriptors;
};

Loop::Loop() : state_(std::make_unique<State>()) {}
Loop::~Loop() = default;

void Loop::post(Work work) {
  asio::post(state_->context, std::move(work));
}

void Loop::every(Micros interval, Work work) {
  auto& timer = state_->timers.emplace_back(state_->context);
  const auto wait = [&timer, interval](auto handler) {
    timer.expires_after(std::chrono::microseconds(interval));
    timer.async_wait(std::move(handler));
  };
  State::repeat(wait, std::move(work));
}

void Loop::on_signal(int signal, Work work) {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  const int source =
      state_->signals.emplace_back(signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC)).get();
  on_readable(source, [source, work = std::move(work)] {
    for (signalfd_siginfo info{}; read(source, &info, sizeof info) > 0;) work();
  });
}

void Loop::on_readable(int descriptor, Work work) {
  auto& watched = state_->descriptors.emplace_back(state_->context, descriptor);
  const auto wait = [&watched](auto handler) {
    watched.async_wait(asio::posix::stream_descriptor::wait_read, std::move(handler));
  };
  State::repeat(wait, std::move(work));
}

void Loop::run() {
  state_->context.run();
}

void Loop::stop() {
  state_->context.stop();
}

void Loop::poll() {
  state_->context.restart();
  state_->context.poll();
}

asio::io_context& Loop::context() {
  return state_->context;
}

}  // namespace outlierd
