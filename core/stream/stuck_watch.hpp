#pragma once

#include <array>
#include <cstdint>

#include "core/numeric/statistics.hpp"

namespace outlierd {

// Notices a series that usually moves and now repeats one value for longer than chance and its
// own past allow.
class StuckWatch {
 public:
  void observe(double value, std::int64_t slot);
  [[nodiscard]] bool is_stuck(double points_for_each_false_alert) const;

  [[nodiscard]] std::int64_t run() const { return run_; }
  [[nodiscard]] std::int64_t run_start() const { return run_start_; }
  // -log10 of the chance of the run so far.
  [[nodiscard]] double surprise() const;
  // From now on a constant is this series' habit.
  void accept_constant() { repeats_ = changes_ + 1; }

  static constexpr std::int64_t kShortestRun = 8;

  template <class Archive>
  void visit(Archive& archive) {
    archive(value_, run_, run_start_, repeats_, changes_, longest_);
    archive.require(run_ >= 0 && run_ < INT64_MAX / 4 && run_start_ >= 0);
  }

 private:
  double value_ = kMissing;
  std::int64_t run_ = 0;
  std::int64_t run_start_ = 0;
  // Of the runs that have ended.
  float repeats_ = 0;
  float changes_ = 0;
  std::array<float, 2> longest_{};
};

}  // namespace outlierd
