#pragma once

#include <atomic>
#include <filesystem>
#include <optional>

#include "core/stream/settings.hpp"

namespace outlierd {

// How much memory the process may hold. Safe on any thread.
class MemoryBudget {
 public:
  // `configured` is 0 for the least that the machine, the cgroup and the process's limits allow.
  explicit MemoryBudget(std::size_t configured);
  // Once the threads exist, whose stacks count against a limit on address space.
  void settle();

  [[nodiscard]] std::size_t limit() const { return limit_; }
  // The rest is for messages, replies and snapshots on their way.
  [[nodiscard]] std::size_t room_for_series() const { return room_for_series_; }
  // How much more may be taken before nothing new may grow.
  [[nodiscard]] std::size_t spare() const;
  // Reserving room for each series keeps this from happening, unless the state was made under a
  // larger budget.
  [[nodiscard]] bool is_spent() const { return spare() == 0; }

 private:
  std::size_t configured_;
  std::atomic<std::size_t> limit_ = 0;
  std::size_t room_for_series_ = 0;
  mutable std::atomic<Micros> measured_at_ = 0;
  mutable std::atomic<std::size_t> resident_ = 0;
};

std::size_t resident_bytes();
bool are_addresses_capped();
// About what a daily series, the largest kind, holds when it is grown. A new one has a quarter of
// it.
inline std::uint32_t reservation_for(std::string_view name, std::size_t window) {
  constexpr std::size_t kModelBytes = 9900;
  constexpr std::size_t kBytesForEachPoint = 32;
  return static_cast<std::uint32_t>(kModelBytes + kBytesForEachPoint * window + 2 * name.size());
}

// The least limit of a process's cgroups and those above them, in either version. `membership` is
// as /proc/self/cgroup.
std::optional<std::size_t> cgroup_memory_limit(const std::filesystem::path& membership,
                                               const std::filesystem::path& mount);

}  // namespace outlierd
