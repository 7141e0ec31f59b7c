#include "core/stream/judge/trend.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>

#include "core/numeric/statistics.hpp"

namespace outlierd {
namespace {

constexpr std::uint32_t kParts = 4;
constexpr std::size_t kFewestOnRamp = 5;
constexpr std::size_t kFewestBefore = 8;
// In points. Over fewer, a shift in noise too often looks like a ramp.
constexpr double kShortestRamp = 48;
// It must rise this many times as far as the blocks lie from it.
constexpr double kRampClarity = 8;
constexpr double kClearGain = 8;  // in units of chi-squared

double points_in_block(std::size_t scale) {
  return static_cast<double>(std::uint64_t{kParts} << (2 * scale));
}

struct Line {
  double mean = 0;
  double slope = 0;  // for each block, forward in time
  double squares = 0;
};

Line line_through(std::span<const float> newest_first) {
  const auto count = static_cast<double>(newest_first.size());
  Line line{std::accumulate(newest_first.begin(), newest_first.end(), 0.0) / count};
  const double spread = count * (count * count - 1) / 12;
  for (std::size_t i = 0; i < newest_first.size(); ++i) {
    line.slope +=
        ((count - 1) / 2 - static_cast<double>(i)) * (newest_first[i] - line.mean) / spread;
    line.squares += square(newest_first[i] - line.mean);
  }
  line.squares = std::max(line.squares - square(line.slope) * spread, 0.0);
  return line;
}

// What the best single step leaves.
double squares_about_step(std::span<const float> means) {
  const auto count = static_cast<double>(means.size());
  const double mean = std::accumulate(means.begin(), means.end(), 0.0) / count;
  double squares = 0;
  double sum = 0;
  double explained = 0;
  for (std::size_t i = 0; i < means.size(); ++i) {
    squares += square(means[i] - mean);
    sum += means[i] - mean;
    const auto first = static_cast<double>(i + 1);
    if (first < count)
      explained = std::max(explained, square(sum) * count / (first * (count - first)));
  }
  return squares - explained;
}

}  // namespace

bool Trend::Scale::add(float part) {
  sum += part / kParts;
  if (++parts < kParts) return false;
  parts = 0;
  std::shift_right(means.begin(), means.end(), 1);
  means[0] = std::exchange(sum, 0);
  count = std::min(count + 1, 256U);
  // Blocks count only once they are too old to be the start of a ramp that has yet to be found.
  if (count <= kFewestBefore + kParts) return true;
  usual_step += (std::abs(means[kFewestBefore] - means[kFewestBefore + kParts]) - usual_step) /
                static_cast<float>(count - kFewestBefore - kParts);
  return true;
}

const std::optional<Alarm>& Trend::observe(std::int64_t slot, double level,
                                           const Demands& demands) {
  if (ramp_) {
    ramp_->is_fresh = false;
    ++ramp_points_;
  }
  if (!std::isnan(level)) last_level_ = static_cast<float>(level);
  float part = last_level_;
  for (std::size_t scale = 0; scale < kMostScales; ++scale) {
    if (scale == scales_.size()) {
      scales_.reserve(scale + 1);
      scales_.emplace_back();
    }
    if (!scales_[scale].add(part)) break;
    part = scales_[scale].means[0];
    ramp_ ? follow_ramp(scale) : look_for_ramp(scale, slot, demands);
  }
  return ramp_;
}

std::optional<Alarm> Trend::unchanged() const {
  std::optional<Alarm> ramp = ramp_;
  if (ramp) ramp->is_fresh = false;
  return ramp;
}

void Trend::look_for_ramp(std::size_t scale, std::int64_t slot, const Demands& demands) {
  const Scale& blocks = scales_[scale];
  const auto means = std::span(blocks.means).first(std::min<std::size_t>(blocks.count, kBlocks));
  if (means.size() < kFewestOnRamp + kFewestBefore) return;
  // Every length at every scale is tried, with a usual step that rests on few blocks at first.
  const double doubt = 1.15 + 12 / static_cast<double>(blocks.count - kFewestBefore - kParts + 1);
  double best = kRampClarity;
  for (std::size_t length = kFewestOnRamp; length + kFewestBefore <= means.size(); ++length) {
    const auto count = static_cast<double>(length);
    const double reach = means[0] - means[length];
    const double by_chance = kDeviationInMeans * blocks.usual_step * std::sqrt(count / kParts);
    // Where the level has been found to be off, only the shape is in question. Otherwise ramps of
    // a few hours are too common.
    const double points = count * points_in_block(scale);
    const bool is_known = reach * demands.alarm_size > 0 &&
                          demands.alarm_slot > slot - static_cast<std::int64_t>(points);
    // A ramp of hours may be its first morning.
    if (!demands.knows_the_day && !(is_known && 48 * points < demands.points_in_day)) continue;
    if (points < (is_known ? kShortestRamp : std::max(demands.points_in_day, kShortestRamp)))
      continue;
    // The way back from an event is no drift.
    const double home = demands.level_before_event;
    if (std::abs(means[0] - home) < std::abs(means[length] - home)) continue;
    const double critical = (is_known ? 0.4 : 1) * demands.critical * doubt;
    if (std::abs(reach) <= std::max(critical * by_chance, demands.least_rise)) continue;
    const Line ramp = line_through(means.first(length));
    const Line before = line_through(means.subspan(length));
    const auto earlier = static_cast<double>(means.size() - length);
    const double rise = ramp.slope * count;
    // How far it all is from a flat past and a ramp that sets off from there.
    const double misfit = ramp.squares + before.squares +
                          square(before.slope) * earlier * (earlier * earlier - 1) / 12 +
                          square(ramp.mean - rise / 2 - before.mean);
    const double variance = misfit / (count + earlier - 3);
    const double clarity = std::abs(rise) / std::sqrt(variance + 1e-60);
    const bool beats_step =
        squares_about_step(means.first(length)) > 3 * ramp.squares + kClearGain * variance;
    if (clarity <= best || !beats_step) continue;
    best = clarity;
    base_ = before.mean;
    ramp_points_ = points;
    const double statistic = rise / std::max(by_chance, 1e-6 * std::abs(rise));
    ramp_ = {Basis::kTrend,
             slot - static_cast<std::int64_t>(ramp_points_) + 1,
             rise,
             statistic,
             demands.threshold * std::max(std::abs(statistic) / (doubt * demands.critical), 1.0),
             by_chance,
             rise / ramp_points_};
    ramp_->score = std::min(ramp_->score, kLargestScore);
  }
}

void Trend::follow_ramp(std::size_t scale) {
  const auto& means = scales_[scale].means;
  const double block = points_in_block(scale);
  const double blocks = ramp_points_ / block;
  const double come = means[0] - base_;
  if (blocks < 128 && come / ramp_->size < 0.25) return ramp_.reset();
  if (blocks < 2 * kParts || (blocks >= 2 * kParts * kParts && scale + 1 < kMostScales)) return;
  const auto length = std::min(static_cast<std::size_t>(blocks / 2), kBlocks);
  const Line lately = line_through(std::span(means).first(length));
  const double pace = lately.slope * blocks / come;
  if (pace < 0.25) return ramp_.reset();
  const double size = lately.mean + lately.slope * static_cast<double>(length) / 2 - base_;
  ramp_->statistic *= size / ramp_->size;
  ramp_->size = size;
  ramp_->slope = lately.slope / block;
  ramp_->is_fresh = true;
}

}  // namespace outlierd
