#include "core/stream/limits/turns.hpp"

#include <algorithm>
#include <cmath>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kMostTurns = 12;
// As a share of the period.
constexpr double kJitter = 0.1;
// In usual changes from point to point.
constexpr double kClearOfNoise = 6;
constexpr double kLeastFall = 4;

}  // namespace

bool Turns::add(const Sample& sample, double slope, double noise) {
  // The time that the first third of the fall takes, as a share of the rise's.
  constexpr double kSlowFall = 0.15;
  const bool is_first = newest_.empty();
  newest_.push_back(sample.value);
  if (newest_.size() > 3) newest_.erase(newest_.begin());
  const double value = median_of(newest_);
  const bool is_rising = next_.steepest > 0;
  const double fall = next_.top.value - value;
  const bool has_turned =
      is_rising && fall > (next_.top.value - lowest_.value) / 3 && fall > kLeastFall * noise;
  next_.levels_off = sample.at - next_.top.at > kSlowFall * (next_.top.at - lowest_.at);
  next_.seen_at = sample.at;
  if (has_turned && turns_.size() >= kMostTurns) turns_.erase(turns_.begin());
  if (has_turned) turns_.push_back(next_);
  if (is_first || has_turned || (!is_rising && value < lowest_.value)) lowest_ = {sample.at, value};
  if (has_turned || !is_rising) next_ = {{sample.at, value}};
  if (has_turned) return true;
  next_.steepest = std::max(next_.steepest, slope);
  if (value > next_.top.value) next_.top = {sample.at, value};
  return false;
}

std::vector<double> Turns::intervals() const {
  std::vector<double> all;
  for (std::size_t i = 1; i < turns_.size(); ++i)
    all.push_back(turns_[i].seen_at - turns_[i - 1].seen_at);
  return all;
}

double Turns::period() const {
  return median_of(intervals());
}

bool Turns::keeps_time() const {
  const auto all = intervals();
  const double usual = median_of(all);
  const auto is_on_time = [&](double each) { return std::abs(each - usual) <= kJitter * usual; };
  return 3 * std::ranges::count_if(all, is_on_time) >= 2 * std::ssize(all);
}

bool Turns::will_end(const SteadyLine& line, double now, double noise) const {
  constexpr double kSteeper = 1.25;
  constexpr std::size_t kTurnsToBeSureOfTime = 4;
  std::vector<double> short_of_it;
  double steepest = 0;
  for (const Turn& turn : turns_) {
    if (turn.top.value < 0) short_of_it.push_back(turn.top.value);
    steepest = std::max(steepest, turn.steepest);
  }
  if (short_of_it.size() < 2) return false;
  const double every = period();
  const double due = turns_.back().top.at + every;
  const bool is_timed = keeps_time() && now < turns_.back().seen_at + (1 + kJitter) * every;
  double lateness = 0;
  for (const double interval : intervals()) {
    if (interval < (1 + kJitter) * every) lateness = std::max(lateness, interval - every);
  }
  if (is_timed && line.value_at(std::max(due + lateness, now)) < 0) return true;
  const auto [lowest, highest] = std::ranges::minmax(short_of_it);
  const double usual = highest + 2 * (highest - lowest) / static_cast<double>(short_of_it.size()) +
                       kClearOfNoise * noise;
  // A line overshoots every wave.
  if (is_timed && 2 * std::ranges::count_if(turns_, &Turn::levels_off) > std::ssize(turns_))
    return newest_.back() < usual && line.slope < kSteeper * steepest;
  // A refill that is not timed comes at its level, however quick the rise.
  return (!is_timed || turns_.size() < kTurnsToBeSureOfTime) &&
         line.value_at(now) < std::min(usual, highest / 2);
}

std::optional<SteadyLine> Turns::rise(double critical) const {
  std::vector<Sample> tops(turns_.size());
  std::ranges::transform(turns_, tops.begin(), &Turn::top);
  const auto line = steady_line(tops, critical);
  return line && line->slope > 0 ? line : std::nullopt;
}

bool Turns::is_overdue(double now) const {
  constexpr double kMostPeriods = 2.5;
  return turns_.empty() || now > turns_.back().seen_at + kMostPeriods * period();
}

double Turns::time_of_reaching(double slope, double noise) const {
  constexpr std::size_t kNewest = 3;
  // The noise takes single points above a turn's level.
  constexpr double kAboveLevel = 1.5;
  const double every = period();
  const double last = turns_.back().top.at;
  std::vector<double> levels;
  for (const Turn& turn : std::span(turns_).last(std::min(turns_.size(), kNewest)))
    levels.push_back(turn.top.value + slope * (last - turn.top.at) + kAboveLevel * noise);
  return last + every * std::max(std::ceil(-median_of(levels) / slope / every), 1.0);
}

}  // namespace outlierd
