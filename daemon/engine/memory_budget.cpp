#include "daemon/engine/memory_budget.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>

#include "daemon/clock.hpp"

namespace outlierd {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kForQueues = std::size_t{128} << 20;
// What is already on its way when the budget is found spent.
constexpr std::size_t kForWorkInHand = std::size_t{64} << 20;
// In hundredths of the limit.
constexpr std::size_t kShareOfSeries = 70;
constexpr std::size_t kLeastShareLeft = 8;
// An allocator keeps addresses that it has given up the memory of, and some threads start, with
// their stacks, only after recovery.
constexpr std::size_t kShareOfIdleAddresses = 20;
constexpr std::size_t kLeastIdleAddresses = std::size_t{64} << 20;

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

std::optional<std::size_t> cap_on(int resource) {
  rlimit cap{};
  if (getrlimit(resource, &cap) != 0 || cap.rlim_cur == RLIM_INFINITY) return std::nullopt;
  return cap.rlim_cur;
}

}  // namespace

std::size_t resident_bytes() {
  return usage().resident;
}

bool are_addresses_capped() {
  return cap_on(RLIMIT_AS) || cap_on(RLIMIT_DATA);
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
    const auto cap = cap_on(resource);
    if (!cap) continue;
    const std::size_t addresses = less(*cap, taken);
    const std::size_t idle = std::max(addresses / 100 * kShareOfIdleAddresses, kLeastIdleAddresses);
    least = std::min(least, now.resident + less(addresses, idle));
  }
  limit_ = configured_ > 0 ? configured_ : least;
  room_for_series_ =
      less(limit_, now.resident + std::min(limit_ / 6, kForQueues)) / 100 * kShareOfSeries;
}

std::size_t MemoryBudget::spare() const {
  constexpr Micros kShelfLife = 2 * kMillisecond;
  if (const Micros now = steady_time(); now - measured_at_ > kShelfLife) {
    measured_at_ = now;
    resident_ = resident_bytes();
  }
  const std::size_t left =
      std::max(limit_ / 100 * kLeastShareLeft, std::min(limit_ / 6, kForWorkInHand));
  return less(limit_, resident_ + left);
}

}  // namespace outlierd
