#include "core/stream/limits/approach.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace outlierd {
namespace {

constexpr std::size_t kBlocks = 12;
// A rise that has only just begun is looked for in the newest few as well.
constexpr std::size_t kFewBlocks = 7;
constexpr std::size_t kMostScales = 24;

std::optional<SteadyLine> rise_in(std::span<const Sample> blocks, double critical) {
  constexpr std::size_t kNewest = 3;
  constexpr double kStalled = 0.3;
  if (blocks.size() < kFewBlocks || !(blocks.back().value > blocks[blocks.size() - kNewest].value))
    return std::nullopt;
  auto line = steady_line(blocks, critical);
  if (!line && blocks.size() > kFewBlocks) line = steady_line(blocks.last(kFewBlocks), critical);
  if (!line || line->slope <= 0) return std::nullopt;
  const Sample& lately = blocks[blocks.size() - 1 - kNewest];
  const double slope = (line->last.value - lately.value) / (line->last.at - lately.at);
  return slope > kStalled * line->slope ? line : std::nullopt;
}

}  // namespace

void Approach::add(Sample sample, double longest_block) {
  for (std::size_t which = 0; which < kMostScales; ++which) {
    if (which == scales_.size()) scales_.emplace_back();
    auto& [blocks, is_unpaired] = scales_[which];
    const Sample before = blocks.empty() ? sample : blocks.back();
    if (blocks.size() >= kBlocks) blocks.erase(blocks.begin());
    blocks.push_back(sample);
    if (!std::exchange(is_unpaired, !is_unpaired)) return;
    // A gap alone must not cut off the coarser scales.
    if (which + 1 == scales_.size() && 2 * (sample.at - before.at) > longest_block) return;
    sample = {std::midpoint(before.at, sample.at), std::midpoint(before.value, sample.value)};
  }
}

std::optional<SteadyLine> Approach::rise(const Wanted& wanted) const {
  // In spans of the line itself.
  constexpr double kFurthestReach = 6;
  std::optional<SteadyLine> finest;
  bool is_long_enough = false;
  for (const Scale& scale : scales_) {
    const auto line = rise_in(scale.blocks, wanted.critical);
    if (!line || line->span < wanted.least_span || line->slope * line->span < wanted.least_rise ||
        (!finest && line->span > wanted.most_span))
      continue;
    if (finest && std::abs(line->slope - finest->slope) < 2 * finest->slope_error) {
      // Coarser blocks know the slope better, and finer ones where the series is now.
      finest->slope = line->slope;
      finest->slope_error = std::min(finest->slope_error, line->slope_error);
    } else if (is_long_enough) {
      break;
    } else {
      finest = line;
    }
    is_long_enough = -finest->last.value <= kFurthestReach * line->span * finest->slope;
  }
  return is_long_enough ? finest : std::nullopt;
}

}  // namespace outlierd
