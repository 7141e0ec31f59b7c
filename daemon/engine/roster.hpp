#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

#include "daemon/engine/hash_index.hpp"

namespace outlierd {

// The hashes of all known series and the memory reserved for each, by which both are limited
// before anything is stored.
class Roster {
 public:
  struct Claim {
    std::uint64_t hash = 0;
    std::uint32_t bytes = 0;  // above 0
  };
  enum class Decision : std::uint8_t { kIn, kTooMany, kNoMemory };

  explicit Roster(std::size_t most) : most_(most) {}
  void set_room(std::size_t bytes);

  // Holds the lock for a whole message, so that its lines need none each.
  class Door {
   public:
    explicit Door(Roster& roster) : roster_(roster), lock_(roster.mutex_) {}
    Door(const Door&) = delete;
    Door& operator=(const Door&) = delete;
    ~Door() { settle(); }

    [[nodiscard]] bool knows(std::uint64_t hash) const {
      return roster_.known_.find(hash) != Entry{};
    }
    // A known series is always let in.
    Decision admit(const Claim& claim);
    std::vector<std::uint64_t> take_newcomers();

   private:
    [[nodiscard]] Decision decision_if_new(const Claim& claim) const;
    void settle();

    Roster& roster_;
    std::scoped_lock<std::mutex> lock_;
    // While there is room for all of these, they are let in unseen and looked up together.
    std::array<Claim, 16> unseen_{};
    std::size_t unseen_count_ = 0;
    std::size_t unseen_bytes_ = 0;
    std::vector<std::uint64_t> newcomers_;
  };

  // What the shards have done.
  void update(const std::vector<Claim>& added, const std::vector<std::uint64_t>& removed);
  // Their message was not stored, so those that no shard has do not exist.
  void withdraw(const std::vector<std::uint64_t>& newcomers);

 private:
  struct Entry {
    std::uint32_t bytes = 0;
    bool exists = false;

    bool operator==(const Entry&) const = default;
  };

  void add(std::uint64_t hash, const Entry& entry);
  void remove(std::uint64_t hash);

  std::size_t most_;
  std::size_t room_ = SIZE_MAX;
  std::size_t reserved_ = 0;
  std::mutex mutex_;
  HashIndex<Entry> known_;
};

}  // namespace outlierd
