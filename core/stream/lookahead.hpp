#pragma once

#include <array>
#include <cstddef>

namespace outlierd {

// Memory that coming observations will need. A processor drops such requests once some twenty are
// under way, and a series needs twice that. So they are made a few at a time, at places spread
// over the work on the present observation. It never changes a result.
class Lookahead {
 public:
  void add(const void* address) {
    if (end_ < addresses_.size()) addresses_[end_++] = address;
  }
  void add(const void* first, std::size_t bytes) {
    constexpr std::size_t kCacheLine = 64;
    const auto* begin = static_cast<const char*>(first);
    for (std::size_t at = 0; at < bytes; at += kCacheLine) add(begin + at);
  }

  void fetch_some() { fetch(kAtOnce); }
  void fetch_rest() {
    fetch(addresses_.size());
    next_ = end_ = 0;
  }

 private:
  static constexpr std::size_t kAtOnce = 12;

  void fetch(std::size_t most) {
    const std::size_t end = end_ - next_ < most ? end_ : next_ + most;
    for (std::size_t at = next_; at < end; ++at) __builtin_prefetch(addresses_[at], 1);
    next_ = end;
  }

  std::array<const void*, 96> addresses_{};
  std::size_t next_ = 0;
  std::size_t end_ = 0;
};

}  // namespace outlierd
