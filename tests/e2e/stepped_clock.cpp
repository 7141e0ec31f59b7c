// Preloaded, it moves the wall clock by the seconds in the file that CLOCK_OFFSET_FILE names.
// libfaketime would do, but it cannot start under jemalloc.
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <ctime>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" int clock_gettime(clockid_t clock, timespec* time) noexcept {
  const auto result = static_cast<int>(syscall(SYS_clock_gettime, clock, time));
  const char* path = std::getenv("CLOCK_OFFSET_FILE");
  if (clock != CLOCK_REALTIME || path == nullptr) return result;
  std::array<char, 32> text{};
  const int file = open(path, O_RDONLY | O_CLOEXEC);
  if (read(file, text.data(), text.size() - 1) > 0)
    time->tv_sec += std::strtol(text.data(), nullptr, 10);
  close(file);
  return result;
}
