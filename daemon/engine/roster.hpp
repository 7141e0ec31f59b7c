#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <vector>

#include "daemon/engine/hash_index.hpp"

namespace outlierd {

// The hashes of all known series, by which their number is limited before anything is stored.
class Roster {
 public:
  explicit Roster(std::size_t most) : most_(most) {}

  // Holds the lock for a whole message, so that its lines need none each.
  class Door {
   public:
    explicit Door(Roster& roster) : roster_(roster), lock_(roster.mutex_) {}
    Door(const Door&) = delete;
    Door& operator=(const Door&) = delete;
    ~Door() { settle(); }

    // False if the series is new and there is no room for it.
    bool admit(std::uint64_t hash);

   private:
    void settle();

    Roster& roster_;
    std::scoped_lock<std::mutex> lock_;
    // While there is room for all of these, they are let in unseen and looked up together.
    std::array<std::uint64_t, 16> unseen_{};
    std::size_t unseen_count_ = 0;
  };

  void update(const std::vector<std::uint64_t>& added, const std::vector<std::uint64_t>& removed);

 private:
  void add(std::uint64_t hash);

  std::size_t most_;
  std::mutex mutex_;
  HashIndex<bool> known_;
};

}  // namespace outlierd
