#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>

namespace outlierd {

// Shares out limits.state_bytes, so that a full state can still make room. Observations stop at
// seven eighths of it and snapshots at all of it. Alerts, ticks and deletions never do.
class Quota {
 public:
  // 0 is no limit.
  explicit Quota(std::size_t most) : most_(most) {}

  [[nodiscard]] bool is_limited() const { return most_ > 0; }
  void note_used(std::size_t bytes) { used_ = bytes; }
  // Series have gone, so the rest may fit once a checkpoint has replaced this much journal.
  void lend(std::size_t journal_bytes) { loan_ = journal_bytes; }
  [[nodiscard]] bool has_lent() const { return loan_ > 0; }

  // For the write-ahead log, which comes on top. The longer it may grow, the less often a page that
  // many commits change is copied into the database.
  [[nodiscard]] std::size_t for_log() const {
    constexpr std::size_t kLeast = std::size_t{1} << 20;
    constexpr std::size_t kUsual = std::size_t{24} << 20;
    return is_limited() ? std::clamp(most_ / 32, kLeast, kUsual) : kUsual;
  }

  // These two are safe on any thread.
  [[nodiscard]] bool is_tight() const { return is_limited() && used_ >= most_ / 4 * 3; }
  [[nodiscard]] bool is_full() const { return is_limited() && used_ >= for_observations(); }
  [[nodiscard]] bool takes_record(std::size_t bytes) const {
    return !is_limited() || (!is_full() && used_ + bytes < most_);
  }
  [[nodiscard]] bool takes_snapshots() const {
    return !is_limited() || used_ < std::max(most_, for_observations() + loan_);
  }

 private:
  [[nodiscard]] std::size_t for_observations() const { return most_ / 8 * 7; }

  std::size_t most_;
  std::atomic<std::size_t> used_ = 0;
  std::size_t loan_ = 0;
};

}  // namespace outlierd
