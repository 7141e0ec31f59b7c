#include "daemon/engine/allocator.hpp"

#include <cstddef>
#include <string>

// Absent under the sanitizers.
extern "C" [[gnu::weak]] int mallctl(const char*, void*, std::size_t*, void*, std::size_t);

namespace outlierd {

void release_idle_memory() {
  // 4096 stands for every arena.
  if (mallctl != nullptr) mallctl("arena.4096.decay", nullptr, nullptr, nullptr, 0);
}

void empty_own_cache() {
  if (mallctl != nullptr) mallctl("thread.tcache.flush", nullptr, nullptr, nullptr, 0);
}

void keep_own_ranges_small() {
  unsigned arena = 0;
  std::size_t size = sizeof arena;
  if (mallctl == nullptr || mallctl("thread.arena", &arena, &size, nullptr, 0) != 0) return;
  std::size_t at_once = std::size_t{4} << 20;
  const std::string name = "arena." + std::to_string(arena) + ".retain_grow_limit";
  mallctl(name.c_str(), nullptr, nullptr, &at_once, sizeof at_once);
}

}  // namespace outlierd
