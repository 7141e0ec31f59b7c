#include "daemon/engine/roster.hpp"

namespace outlierd {

bool Roster::Door::admit(std::uint64_t hash) {
  const auto has_room = [&] { return roster_.known_.size() + unseen_count_ < roster_.most_; };
  if (unseen_count_ == unseen_.size() || !has_room()) settle();
  if (!has_room()) return roster_.known_.find(hash);
  roster_.known_.prefetch(hash);
  unseen_[unseen_count_++] = hash;
  return true;
}

void Roster::Door::settle() {
  for (std::size_t i = 0; i < unseen_count_; ++i) roster_.add(unseen_[i]);
  unseen_count_ = 0;
}

void Roster::add(std::uint64_t hash) {
  if (!known_.find(hash)) known_.insert(hash, true);
}

void Roster::update(const std::vector<std::uint64_t>& added,
                    const std::vector<std::uint64_t>& removed) {
  const std::scoped_lock lock(mutex_);
  for (const std::uint64_t hash : added) add(hash);
  for (const std::uint64_t hash : removed) known_.erase(hash, true);
}

}  // namespace outlierd
