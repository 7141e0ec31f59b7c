#include "daemon/engine/memory_budget.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "daemon/clock.hpp"

// Absent under the sanitizers.
extern "C" [[gnu::weak]] int mallctl(const char*, void*, std::size_t*, void*, std::size_t);

namespace outlierd {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kForQueues = std::size_t{128} << 20;
// In hundredths of the limit.
constexpr std::size_t kShareOfSeries = 70;
constexpr std::size_t kShareWhenSpent = 92;
// An allocator keeps addresses that it has given up the memory of.
constexpr std::size_t kUsableAddresses = 80;

struct Usage {
  std::size_t mapped = 0;
  std::size_t resident = 0;
  std::size_t data = 0;
};

Usage usage() {
  Usage pages;
  std::size_t other = 0;
  std::ifstream("/proc/self/statm") >> pages.mapped >> pages.resident >> other >> other >> other >>
      pages.data;
  const std::size_t size = sysconf(_SC_PAGESIZE);
  return {pages.mapped * size, pages.resident * size, pages.data * size};
}

std::size_t less(std::size_t from, std::size_t taken) {
  return from - std::min(from, taken);
}

}  // namespace

std::size_t resident_bytes() {
  return usage().resident;
}

void release_idle_memory() {
  // 4096 stands for every arena.
  if (mallctl != nullptr) mallctl("arena.4096.decay", nullptr, nullptr, nullptr, 0);
}

std::optional<std::size_t> cgroup_memory_limit(const fs::path& membership, const fs::path& mount) {
  std::optional<std::size_t> least;
  std::ifstream groups(membership);
  for (std::string number, controllers, group; std::getline(groups, number, ':') &&
                                               std::getline(groups, controllers, ':') &&
                                               std::getline(groups, group);) {
    if (!controllers.empty() && controllers != "memory") continue;
    for (fs::path place = fs::path(group).relative_path();; place = place.parent_path()) {
      for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
        if (std::size_t bytes = 0; std::ifstream(mount / controllers / place / name) >> bytes)
          least = std::min(least.value_or(bytes), bytes);
      }
      if (place.empty()) break;
    }
  }
  return least;
}

MemoryBudget::MemoryBudget(std::size_t configured) : configured_(configured) {
  settle();
}

void MemoryBudget::settle() {
  const Usage now = usage();
  std::size_t least = std::min<std::size_t>(
      sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE),
      cgroup_memory_limit("/proc/self/cgroup", "/sys/fs/cgroup").value_or(SIZE_MAX));
  for (const auto& [resource, taken] :
       {std::pair{RLIMIT_AS, now.mapped}, {RLIMIT_DATA, now.data}}) {
    if (rlimit cap{}; getrlimit(resource, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY)
      least = std::min(least, now.resident + less(cap.rlim_cur, taken) / 100 * kUsableAddresses);
  }
  limit_ = configured_ > 0 ? configured_ : least;
  room_for_series_ =
      less(limit_, now.resident + std::min(limit_ / 6, kForQueues)) / 100 * kShareOfSeries;
}

bool MemoryBudget::is_spent() const {
  constexpr Micros kShelfLife = 2 * kMillisecond;
  if (const Micros now = steady_time(); now - measured_at_ > kShelfLife) {
    measured_at_ = now;
    is_spent_ = resident_bytes() > limit_ / 100 * kShareWhenSpent;
  }
  return is_spent_;
}

}  // namespace outlierd
