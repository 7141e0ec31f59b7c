#include "daemon/store/log_follower.hpp"

#include <algorithm>
#include <utility>

#include "daemon/clock.hpp"

namespace outlierd {

bool LogFollower::stop() {
  worker_.stop();
  return after_.has_value();
}

void LogFollower::when_current(Done done) {
  const std::scoped_lock lock(mutex_);
  waiters_.push_back(std::move(done));
  worker_.wake();
}

void LogFollower::pause_for(Micros length) {
  not_before_ = std::max(not_before_, steady_time() + length);
}

Micros LogFollower::pass(bool must_be_current) {
  const std::uint64_t end = must_be_current ? store_.last_seq(log_) : store_.store.last_seq(log_);
  if (!after_) after_ = resume();
  while (*after_ < end && !store_.stop.stop_requested()) {
    const LogPage page = store_.read(log_, {*after_});
    if (page.through <= *after_) break;
    take(page);
    after_ = page.through;
    note_progress();
  }
  const Micros rest = end_pass();
  note_progress();
  return rest == 0 ? pass(true) : rest;
}

Micros LogFollower::step() {
  constexpr Micros kFirstPause = 250 * kMillisecond;
  std::unique_lock lock(mutex_);
  const std::vector<Done> waiters = std::exchange(waiters_, {});
  lock.unlock();
  Micros rest = not_before_ - steady_time();
  if (rest > 0 && waiters.empty()) return rest;
  std::string cause;
  try {
    rest = pass(!waiters.empty());
  } catch (const std::runtime_error& error) {
    cause = error.what();
    if (!store_.stop.stop_requested()) failures_.warn("{}: {}; trying again", trouble_, cause);
    after_.reset();
    pause_for(rest = pause_ = std::clamp(2 * pause_, kFirstPause, longest_pause_));
  }
  for (const Done& done : waiters) done(cause);
  return rest;
}

}  // namespace outlierd
