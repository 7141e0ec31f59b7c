#pragma once

#include <algorithm>
#include <utility>

#include "protocol/files/survey.hpp"

namespace outlierd {

// One way to divide a sample's rows into series, and how their times then run.
struct Reading {
  [[nodiscard]] double share(std::size_t count) const {
    return static_cast<double>(count) /
           static_cast<double>(std::max<std::size_t>(series_of.size(), 1));
  }
  // Real files have a few rows twice, or a clock that was set.
  [[nodiscard]] bool is_distinct() const { return repeats <= 2 || share(repeats) <= 0.05; }
  [[nodiscard]] std::size_t intervals() const { return series_of.size() - series - repeats; }
  [[nodiscard]] bool is_even() const { return 2 * even > intervals(); }

  std::vector<std::size_t> by;           // the columns that name a row's series
  std::vector<std::uint32_t> series_of;  // for each row
  std::size_t series = 0;
  std::size_t repeats = 0;  // rows at a time that their series has had
  Micros step = 0;          // the middle interval
  std::size_t even = 0;     // rows that come a usual step after their series' last
};

class Readings {
 public:
  explicit Readings(const Sample& sample);

  [[nodiscard]] Reading by(std::vector<std::size_t> columns) const;
  [[nodiscard]] std::size_t distinct_times() const { return distinct_times_; }

  // Calls `visit(earlier, later)` for the rows that follow each other in a series.
  template <class Visit>
  void for_each_step(const Reading& reading, Visit visit) const {
    std::vector<std::size_t> last(reading.series, SIZE_MAX);
    for (const std::size_t row : by_time_) {
      const std::size_t earlier = std::exchange(last[reading.series_of[row]], row);
      if (earlier != SIZE_MAX) visit(earlier, row);
    }
  }
  // The mean size of a column's changes from one row of a series to the next.
  [[nodiscard]] double roughness(const Reading& reading, std::size_t column) const;

 private:
  const Sample& sample_;
  std::vector<std::size_t> by_time_;
  std::size_t distinct_times_ = 0;
};

}  // namespace outlierd
