#pragma once

#include <fmt/format.h>

#include <atomic>
#include <cstdint>
#include <string>
#include <string_view>

// Logging to standard error. spdlog stays behind this header, which keeps it out of most builds.
namespace outlierd::log {

enum class Level : std::uint8_t { kDebug, kInfo, kWarn, kError };

// debug, info, warn or error. Under journald, lines carry a priority in place of the time.
void configure(const std::string& level);
void write(Level level, std::string_view message);

template <class... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kInfo, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void warn(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kWarn, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  write(Level::kError, fmt::format(format, std::forward<Args>(args)...));
}

// For a warning that can repeat without end: a few get through, then one every ten seconds, with
// the number left out. Safe on any thread.
class Throttle {
 public:
  template <class... Args>
  void warn(fmt::format_string<Args...> format, Args&&... args) {
    if (admit()) write_admitted(fmt::format(format, std::forward<Args>(args)...));
  }

 private:
  bool admit();
  void write_admitted(const std::string& message);

  std::atomic<std::int64_t> paid_until_ = 0;
  std::atomic<std::uint64_t> left_out_ = 0;
};

}  // namespace outlierd::log
