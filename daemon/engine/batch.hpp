#pragma once

#include <atomic>
#include <span>

#include "daemon/engine/shard.hpp"
#include "daemon/engine/visits.hpp"

namespace outlierd {

// Records of observations that a shard works through together: add() them, begin(), work() until
// it is done, and clear(). Each series gets the results that one record at a time would give it.
class Batch {
 public:
  explicit Batch(Shard& shard) : shard_(shard) {}

  // The record must live until clear().
  void add(const Record& record);
  // The collectors have their turn at once, so that their results can travel meanwhile.
  void begin(Output& output);
  // Stops after a visit once `is_called_away` is set, and at the end of a partition with alerts.
  void work(Output& output, const std::atomic<bool>& is_called_away);
  void clear();
  // All four, for one record.
  Output apply(const Record& record);

  [[nodiscard]] bool is_done() const { return next_ == order_.size(); }
  // Whether each partition has had either all of its visits or none.
  [[nodiscard]] bool is_between_partitions() const {
    return next_ == 0 || is_done() || order_[next_]->partition != order_[next_ - 1]->partition;
  }
  [[nodiscard]] Visits& visits() { return visits_; }

 private:
  void prefetch_next() const;

  Shard& shard_;
  Visits visits_;
  std::uint64_t observations_ = 0;
  std::span<Visits::Visit* const> order_;
  std::size_t next_ = 0;
};

}  // namespace outlierd
