#pragma once

#include <utility>

#include "core/stream/time.hpp"

namespace outlierd {

// Adds up the time for which the daemon itself has kept input out, which is no series' silence.
// All times are the steady clock's.
class HoldWatch {
 public:
  // Whether pushed messages were left unread.
  void note_backlog(bool has_backlog, Micros now) {
    if (!has_backlog || backlog_since_ == 0) backlog_since_ = has_backlog ? now : 0;
  }

  // Several times a second.
  void look(bool is_refusing, Micros now) {
    // A shorter backlog is a burst, and a shorter pause is scheduling.
    constexpr Micros kLongestUsual = kSecond;
    const Micros before = std::exchange(looked_at_, now);
    if (before == 0) return;
    if (is_refusing || now - before > kLongestUsual ||
        (backlog_since_ != 0 && now - backlog_since_ > kLongestUsual))
      held_ += now - before;
  }

  Micros take() { return std::exchange(held_, 0); }

 private:
  Micros looked_at_ = 0;
  Micros backlog_since_ = 0;
  Micros held_ = 0;
};

}  // namespace outlierd
