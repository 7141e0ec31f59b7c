#pragma once

#include <cmath>
#include <vector>

#include "core/numeric/statistics.hpp"
#include "core/stream/time.hpp"

namespace outlierd {

// The means of the last days' quarters. A window of minutes is too short to show a slow trend, and
// a day's table takes one for a saw-tooth.
class LongMeans {
 public:
  static constexpr Micros kLength = kDay / 4;

  void add(Micros time, double value) {
    if (time < start_ || time - start_ >= kLength) move_to(time);
    if (std::isnan(value)) return;
    sum_ += value;
    ++count_;
  }

  // Oldest first, and NaN for one without points. The newest ends at end().
  [[nodiscard]] std::vector<double> means() const { return {means_.begin(), means_.end()}; }
  [[nodiscard]] Micros end() const { return start_; }

  template <class Archive>
  void visit(Archive& archive) {
    archive(means_, start_, sum_, count_, is_whole_);
    archive.require(is_plausible_time(start_));
  }

 private:
  void move_to(Micros time) {
    constexpr std::int64_t kKept = 28;
    const std::int64_t passed = floor_divide(time - start_, kLength);
    const bool follows = passed > 0 && passed < kKept;
    if (!follows) means_.clear();
    for (std::int64_t i = 0; follows && i < passed; ++i) {
      if (std::ssize(means_) >= kKept) means_.erase(means_.begin());
      means_.push_back(
          static_cast<float>(i == 0 && is_whole_ && count_ > 0 ? sum_ / count_ : kMissing));
    }
    start_ = time - floor_modulo(time, kLength);
    sum_ = count_ = 0;
    is_whole_ = passed == 1;
  }

  std::vector<float> means_;
  Micros start_ = kEarliestTime;  // of the one that is being gathered
  double sum_ = 0;
  std::uint32_t count_ = 0;
  bool is_whole_ = false;  // its start was not missed
};

}  // namespace outlierd
