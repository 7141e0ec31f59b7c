#include "protocol/files/reading.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_map>

#include "core/numeric/hash.hpp"

namespace outlierd {

Readings::Readings(const Sample& sample) : sample_(sample), by_time_(sample.size()) {
  std::iota(by_time_.begin(), by_time_.end(), 0);
  std::ranges::stable_sort(by_time_, {}, [&](std::size_t row) { return sample.times[row]; });
  for (std::size_t i = 0; i < by_time_.size(); ++i)
    distinct_times_ += i == 0 || sample.times[by_time_[i]] != sample.times[by_time_[i - 1]] ? 1 : 0;
}

Reading Readings::by(std::vector<std::size_t> columns) const {
  Reading reading{std::move(columns), {}};
  std::ranges::sort(reading.by);
  std::unordered_map<std::uint64_t, std::uint32_t> numbers;
  reading.series_of.reserve(sample_.size());
  for (std::size_t row = 0; row < sample_.size(); ++row) {
    std::uint64_t key = 0;
    for (const std::size_t column : reading.by) key = mix_bits(key + 1 + sample_.code(row, column));
    reading.series_of.push_back(
        numbers.try_emplace(key, static_cast<std::uint32_t>(numbers.size())).first->second);
  }
  reading.series = numbers.size();

  std::vector<std::pair<Micros, Micros>> intervals;  // each with the one before it in its series
  std::vector<Micros> last(reading.series);
  for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
    const Micros interval = sample_.times[later] - sample_.times[earlier];
    if (interval == 0) ++reading.repeats;
    if (interval > 0)
      intervals.emplace_back(interval, std::exchange(last[reading.series_of[later]], interval));
  });
  if (intervals.empty()) return reading;
  const auto middle = intervals.begin() + std::ssize(intervals) / 2;
  std::ranges::nth_element(intervals, middle);
  reading.step = middle->first;
  // Wide enough for February.
  const auto is_near = [](Micros a, Micros b) { return std::abs(a - b) <= b / 8; };
  for (const auto& [interval, before] : intervals)
    reading.even += is_near(interval, middle->first) || is_near(interval, before) ? 1 : 0;
  return reading;
}

double Readings::roughness(const Reading& reading, std::size_t column) const {
  double sum = 0;
  double count = 0;
  for_each_step(reading, [&](std::size_t earlier, std::size_t later) {
    const double change = std::abs(sample_.number(later, column) - sample_.number(earlier, column));
    sum += std::isnan(change) ? 0 : change;
    count += std::isnan(change) ? 0 : 1;
  });
  return sum / std::max(count, 1.0);
}

}  // namespace outlierd
