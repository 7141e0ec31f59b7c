#include "daemon/engine/roster.hpp"

namespace outlierd {

Roster::Decision Roster::Door::decision_if_new(const Claim& claim) const {
  if (roster_.known_.size() + unseen_count_ >= roster_.most_) return Decision::kTooMany;
  return roster_.reserved_ + unseen_bytes_ + claim.bytes > roster_.room_ ? Decision::kNoMemory
                                                                         : Decision::kIn;
}

Roster::Decision Roster::Door::admit(const Claim& claim) {
  if (unseen_count_ == unseen_.size() || decision_if_new(claim) != Decision::kIn) {
    settle();
    if (const Decision decision = decision_if_new(claim); decision != Decision::kIn)
      return knows(claim.hash) ? Decision::kIn : decision;
  }
  roster_.known_.prefetch(claim.hash);
  unseen_[unseen_count_++] = claim;
  unseen_bytes_ += claim.bytes;
  return Decision::kIn;
}

void Roster::Door::settle() {
  for (std::size_t i = 0; i < unseen_count_; ++i) {
    if (!knows(unseen_[i].hash))
      roster_.add(newcomers_.emplace_back(unseen_[i].hash), {unseen_[i].bytes});
  }
  unseen_count_ = unseen_bytes_ = 0;
}

std::vector<std::uint64_t> Roster::Door::take_newcomers() {
  settle();
  return std::exchange(newcomers_, {});
}

void Roster::set_room(std::size_t bytes) {
  const std::scoped_lock lock(mutex_);
  room_ = bytes;
}

void Roster::add(std::uint64_t hash, const Entry& entry) {
  known_.insert(hash, entry);
  reserved_ += entry.bytes;
}

void Roster::remove(std::uint64_t hash) {
  const Entry entry = known_.find(hash);
  if (entry == Entry{}) return;
  known_.erase(hash, entry);
  reserved_ -= entry.bytes;
}

void Roster::update(const std::vector<Claim>& added, const std::vector<std::uint64_t>& removed) {
  const std::scoped_lock lock(mutex_);
  for (const Claim& claim : added) {
    remove(claim.hash);
    add(claim.hash, {claim.bytes, true});
  }
  for (const std::uint64_t hash : removed) remove(hash);
}

void Roster::withdraw(const std::vector<std::uint64_t>& newcomers) {
  const std::scoped_lock lock(mutex_);
  for (const std::uint64_t hash : newcomers) {
    if (!known_.find(hash).exists) remove(hash);
  }
}

}  // namespace outlierd
