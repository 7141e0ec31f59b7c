#pragma once

#include "daemon/log.hpp"
#include "daemon/store/waiting_store.hpp"
#include "daemon/worker.hpp"

namespace outlierd {

// Takes a log's entries in order, on a thread of its own. Each pass reads to the end of the log as
// it then stood. After a failure it pauses, for twice as long each time that it has got no further,
// and begins again from resume().
class LogFollower {
 public:
  // `trouble` opens the warning for a failure.
  LogFollower(Store& store, Log log, std::string trouble, Micros longest_pause = kSecond)
      : store_{store, worker_.stop_token()},
        log_(log),
        trouble_(std::move(trouble)),
        longest_pause_(longest_pause) {}
  virtual ~LogFollower() = default;

  void start() {
    worker_.start([this] { return step(); });
  }
  // A subclass must call it before its own end. Returns whether the last pass went well.
  bool stop();
  // The log may have grown.
  void wake() { worker_.wake(); }
  // Calls back on its thread once all that is stored by now has been taken, or with why it cannot
  // be.
  using Done = std::function<void(const std::string& error)>;
  void when_current(Done done);

 protected:
  // These three may throw std::runtime_error. The first gives the seq to go on after.
  virtual std::uint64_t resume() = 0;
  virtual void take(const LogPage& page) = 0;
  // Returns the longest time until the next pass; 0 if this one has itself added to the log.
  virtual Micros end_pass() = 0;

  [[nodiscard]] const WaitingStore& waiting() const { return store_; }
  // Within a page; the next failure is then a first one.
  void note_progress() { pause_ = 0; }
  // For a failure whose cause has said how long it will last.
  void pause_for(Micros length);

 private:
  Micros step();
  Micros pass(bool must_be_current);

  Worker worker_;
  WaitingStore store_;
  Log log_;
  std::string trouble_;
  Micros longest_pause_;
  std::optional<std::uint64_t> after_;  // absent after a failure
  Micros pause_ = 0;
  Micros not_before_ = 0;
  log::Throttle failures_;
  std::mutex mutex_;
  std::vector<Done> waiters_;
};

}  // namespace outlierd
