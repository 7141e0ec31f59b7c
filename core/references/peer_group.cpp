#include "core/references/peer_group.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

// In points at which the group was at work.
constexpr std::uint32_t kPointsForRatio = 4;
constexpr std::uint32_t kPointsWhenGrown = 24;

template <class Votes>
double width_of(const Votes& votes) {
  return votes.back().value - votes.front().value;
}

template <class Votes>
double mean_vote(const Votes& votes) {
  double sum = 0;
  for (const auto& vote : votes) sum += vote.value / static_cast<double>(votes.size());
  return sum;
}

}  // namespace

void PeerGroup::note_flicker(const Slots::Slot& slot) {
  constexpr double kSpan = 64;
  std::array<double, 2> moves{};
  for (const Slots::Value& each : slot.values) {
    if (each.member >= standings_.size()) standings_.resize(each.member + 1);
    const bool is_zero = each.point.value == 0;
    if (std::exchange(standings_[each.member].was_zero, is_zero) != is_zero)
      ++moves[is_zero ? 1 : 0];
  }
  flicker_ +=
      (std::min(moves[0], moves[1]) / static_cast<double>(slot.values.size()) - flicker_) / kSpan;
}

std::vector<PeerGroup::Vote> PeerGroup::votes_in(const Slots::Slot& slot, std::size_t& stopped) {
  std::vector<Vote> votes;
  votes.reserve(slot.values.size());
  std::size_t negative = 0;
  for (const auto& [member, point, counts, is_answered] : slot.values) {
    const Standing& standing = standings_[member];
    const double value = (point.value - standing.offset) / standing.ratio;
    if (!counts || !std::isfinite(value)) continue;
    negative += point.value < 0 ? 1 : 0;
    // Members at zero agree exactly, and would always be the closest half.
    has_stopped(point.value) ? void(++stopped) : votes.push_back({value, member});
  }
  // One member's error code says nothing of the group.
  has_been_negative_ |= 2 * negative > slot.values.size() && negative >= kFewestMembers;
  const auto is_new = [&](const Vote& vote) {
    return standings_[vote.member].count < kPointsForRatio;
  };
  if (std::ssize(votes) - std::ranges::count_if(votes, is_new) >= std::ptrdiff_t{kFewestMembers})
    std::erase_if(votes, is_new);
  std::ranges::sort(votes, {}, [](const Vote& vote) { return std::pair(vote.value, vote.member); });
  return votes;
}

std::span<const PeerGroup::Vote> PeerGroup::closest_half(std::span<const Vote> sorted) const {
  const std::size_t half = (sorted.size() + 1) / 2;
  auto best = sorted.first(half);
  for (std::size_t first = 1; first + half <= sorted.size(); ++first) {
    if (const auto other = sorted.subspan(first, half); width_of(other) < width_of(best))
      best = other;
  }
  const auto low = sorted.first(half);
  const auto high = sorted.last(half);
  if (high.front().value - low.back().value <= 2 * std::max(width_of(low), width_of(high)))
    return best;
  // The group has split in two. The half that has stayed where it was is the sound one.
  const auto unrest = [&](std::span<const Vote> votes) {
    double off = 0;
    for (const Vote& vote : votes) off += std::abs(standings_[vote.member].last_off);
    return std::abs(mean_vote(votes) - last_middle_) + 3 * off / static_cast<double>(half);
  };
  return unrest(low) < unrest(high) ? low : high;
}

PeerGroup::Core PeerGroup::core_of(std::span<const Vote> sorted) const {
  // In widths of the closest half, which for Gaussian noise is 2.7 deviations.
  constexpr double kReach = 2;
  if (sorted.empty()) return {};
  const auto half = closest_half(sorted);
  const double width = width_of(half);
  const double centre = mean_vote(half);
  Core core{std::min(centre - kReach * width, half.front().value),
            std::max(centre + kReach * width, half.back().value), 0, 0, width};
  // Small counts agree exactly by chance, so only a wild one is left out.
  if (has_small_counts())
    core = {sorted.front().value, 8 * std::max(sorted[sorted.size() * 3 / 4].value, 1.0), 0, 0, 0};
  for (const Vote& vote : sorted) {
    if (vote.value < core.low || vote.value > core.high) continue;
    core.sum += vote.value;
    ++core.count;
  }
  return core;
}

std::optional<Reference> PeerGroup::close(const Slots::Slot& slot, const Step& step,
                                          const Refer& refer) {
  note_flicker(slot);
  std::size_t stopped = 0;
  const std::vector<Vote> votes = votes_in(slot, stopped);
  const auto present = static_cast<std::uint32_t>(votes.size() + stopped);
  if (present < kFewestMembers) {
    for (const Slots::Value& value : slot.values) refer(value, {});
    return std::nullopt;
  }
  const Core core = core_of(votes);
  const bool is_dark = stopped > votes.size();
  const Reference of_working{core.sum / core.count, static_cast<float>(core.spread), 0, present};
  const Reference middle = is_dark ? Reference{0, 0, 0, present, true} : of_working;
  for (const Slots::Value& each : slot.values) {
    const Standing& standing = standings_[each.member];
    const double value = (each.point.value - standing.offset) / standing.ratio;
    const bool is_working = !has_stopped(each.point.value) && std::isfinite(value);
    Reference reference = is_working && votes.size() >= kFewestMembers ? of_working : middle;
    if (!reference.is_suspect && is_working && each.counts && core.count > 1 && value >= core.low &&
        value <= core.high)
      reference.value = (core.sum - value) / (core.count - 1);
    reference.peers = present - 1;
    reference.have_others_stopped = stopped >= kFewestMembers;
    refer(each, reference_for(each.member, reference));
  }
  if (!is_dark) learn(slot, middle.value, step);
  return middle;
}

Reference PeerGroup::reference_for(std::uint32_t member, Reference middle) const {
  if (member >= standings_.size() || standings_[member].count < kPointsForRatio) return {};
  const Standing& standing = standings_[member];
  middle.value = standing.offset + standing.ratio * middle.value;
  middle.spread = static_cast<float>(std::abs(standing.ratio) * middle.spread);
  middle.ratio = static_cast<float>(standing.ratio);
  return std::isfinite(middle.value) ? middle : Reference{};
}

void PeerGroup::learn(const Slots::Slot& slot, double middle, const Step& step) {
  constexpr double kLargestMiss = 3;
  const double memory = step.length >= kDay ? 200 : 1500;
  last_middle_ = middle;
  double growth = 0;
  double grown = 0;
  for (const auto& [member, point, counts, is_answered] : slot.values) {
    Standing& standing = standings_[member];
    double error = point.value - standing.offset - standing.ratio * middle;
    if (!counts || !std::isfinite(error / middle)) continue;
    standing.last_off = error / standing.ratio;
    if (has_stopped(point.value)) continue;
    const bool is_grown = ++standing.count > kPointsWhenGrown;
    const double most = kLargestMiss * standing.miss + 1e-3 * std::abs(standing.ratio * middle);
    if (standing.count > 2 * kPointsForRatio) error = std::clamp(error, -most, most);
    const double span = std::min<double>(standing.count, memory);
    if (standing.count > 1) standing.miss += (std::abs(error) - standing.miss) / (span - 1);
    standing.evidence += std::abs(middle) - standing.evidence / memory;
    const double change = error * std::copysign(1, middle) / standing.evidence;
    if (has_been_negative_) standing.offset += error / std::max<double>(span, kPointsWhenGrown);
    if (standing.ratio + change == 0) continue;
    growth += is_grown ? std::clamp(change / standing.ratio, -0.1, 0.1) : 0;
    grown += is_grown ? 1 : 0;
    standing.ratio += change;
  }
  // What all ratios gain together would show as a drift of the middle.
  if (grown < kFewestMembers) return;
  const double shrinkage = 1 / (1 + growth / grown);
  for (Standing& standing : standings_) standing.ratio *= shrinkage;
}

void PeerGroup::forget(std::uint32_t member) {
  if (member < standings_.size()) standings_[member] = {};
}

}  // namespace outlierd
