#include "core/references/composite.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr double kMostOfStep = 0.88;
constexpr int kMostRegular = 16;

// A mean and a count are sums until the end.
double combined(Aggregate aggregate, double so_far, double value) {
  if (aggregate == Aggregate::kMin) return std::min(so_far, value);
  return aggregate == Aggregate::kMax ? std::max(so_far, value) : so_far + value;
}

}  // namespace

void Composite::gather(std::uint32_t member, const Observation& point, const Recipe& recipe,
                       const Zone& zone, Micros spacing, const Source::Take& pass_on) {
  if (member >= parts_.size()) parts_.resize(member + 1);
  Part& part = parts_[member];
  const Step step = recipe.step.value_or(Step{kDay});
  const Micros time = point.time.micros;
  const std::int64_t slot = step.slot_of(time, zone);
  const Micros start = step.start_of(slot, zone);
  const auto finish = [&] {
    const auto count = static_cast<double>(std::exchange(part.gathered_count, 0));
    const Micros begun = part.start.value_or(start);
    if (count == 0 || !(std::exchange(part.is_whole, true) || part.first_time - begun < spacing))
      return;
    // A day's lowest flow is not known if its night is missing.
    const bool has_gaps =
        count * static_cast<double>(spacing) < kMostOfStep * static_cast<double>(step.length);
    const bool is_regular = part.regularity > 1;
    part.regularity = static_cast<std::uint8_t>(
        std::clamp(part.regularity + (has_gaps ? -1 : 1), 0, kMostRegular));
    if (has_gaps && is_regular && recipe.aggregate != Aggregate::kCount) return;
    pass_on({{begun}, part.gathered / (recipe.aggregate == Aggregate::kMean ? count : 1)});
  };
  // A step that has been passed on stands. Far back, the clock has been set right.
  const bool is_past = part.start && time <= part.last_time;
  if (is_past && (part.last_time - time) / step.length <= Slots::kLongestAbsence) return;
  if (part.start != start) {
    finish();
    part.start = start;
    part.first_time = time;
  }
  part.last_time = time;
  if (!std::isnan(point.value)) {
    const double value = recipe.aggregate == Aggregate::kCount ? 1 : point.value;
    part.gathered =
        part.gathered_count++ == 0 ? value : combined(recipe.aggregate, part.gathered, value);
  }
  if (const Micros end = step.start_of(slot + 1, zone); time + spacing + spacing / 4 > end) {
    finish();
    part.last_time = end - 1;
  }
}

void Composite::estimate(std::vector<double>& values, Micros time, const Slots& slots,
                         Breakdown& breakdown) const {
  double moved = 0;
  double size = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i]) || parts_[i].count == 0) continue;
    moved += values[i] - parts_[i].usual;
    size += std::abs(parts_[i].usual);
  }
  for (std::uint32_t i = 0; i < values.size(); ++i) {
    if (!std::isnan(values[i]) || parts_[i].count == 0) continue;
    const bool counts = slots.is_near(i, time);
    ++(counts ? breakdown.estimated : breakdown.left_out);
    if (counts)
      values[i] = parts_[i].usual + (size > 0 ? moved / size * std::abs(parts_[i].usual) : 0);
  }
}

void Composite::describe(const std::vector<double>& values, double share, const NameOf& name_of,
                         Breakdown& breakdown) const {
  constexpr std::ptrdiff_t kOfEachKind = 5;
  std::vector<std::uint32_t> members;
  std::vector<double> moves;
  double size = 0;
  for (std::uint32_t i = 0; i < values.size(); ++i) {
    const double usual = parts_[i].usual;
    if (std::isnan(values[i])) continue;
    members.push_back(i);
    if (usual != 0) moves.push_back((values[i] - usual) / std::abs(usual));
    breakdown.usual += share * usual;
    size += std::abs(usual);
  }
  const double move = median_of(moves);
  auto chosen = members.begin();
  const auto choose = [&](auto rank) {
    const auto end = chosen + std::min(kOfEachKind, members.end() - chosen);
    std::ranges::partial_sort(chosen, end, members.end(), std::greater(), rank);
    chosen = end;
  };
  choose([&](std::uint32_t i) {
    const double usual = parts_[i].usual;
    return std::pair(std::fmax(std::abs(values[i] - usual - move * std::abs(usual)), 0), i);
  });
  choose([&](std::uint32_t i) { return std::pair(std::abs(parts_[i].usual), i); });
  for (const std::uint32_t i : std::span(members.begin(), chosen)) {
    const double usual = parts_[i].usual;
    breakdown.parts.push_back({std::string(name_of(i)), share * values[i], share * usual,
                               size > 0 ? std::abs(usual) / size : 0});
  }
}

std::optional<std::pair<Observation, Breakdown>> Composite::close(const Slots::Slot& slot,
                                                                  const Slots& slots,
                                                                  const Recipe& recipe,
                                                                  const NameOf& name_of) {
  constexpr double kMemory = 168;
  const auto is_present = [](const Slots::Value& each) {
    return each.counts && !std::isnan(each.point.value);
  };
  const auto present = static_cast<std::size_t>(std::ranges::count_if(slot.values, is_present));
  const bool counts_members = recipe.aggregate == Aggregate::kCount && !recipe.step;
  if (present == 0 || (2 * present < slots.count_near(slot.time) && !counts_members))
    return std::nullopt;
  Time time = {kLatestTime};
  for (const Slots::Value& each : slot.values) {
    if (each.member >= parts_.size()) parts_.resize(each.member + 1);
    time = std::min(time, each.point.time);
  }
  std::vector<double> values(parts_.size(), kMissing);
  for (const Slots::Value& each : slot.values) {
    if (is_present(each)) values[each.member] = counts_members ? 1 : each.point.value;
  }
  Breakdown breakdown{time.micros};
  if (!counts_members) estimate(values, slot.time, slots, breakdown);
  const std::size_t count = present + breakdown.estimated;
  breakdown.members = static_cast<std::uint32_t>(count) + breakdown.left_out;
  const double share = recipe.aggregate == Aggregate::kMean ? 1 / static_cast<double>(count) : 1;
  if (recipe.aggregate == Aggregate::kSum || recipe.aggregate == Aggregate::kMean)
    describe(values, share, name_of, breakdown);

  double whole = kMissing;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i])) continue;
    whole = std::isnan(whole) ? values[i] : combined(recipe.aggregate, whole, values[i]);
    const double span = std::min<double>(++parts_[i].count, kMemory);
    parts_[i].usual += values[i] / span - parts_[i].usual / span;
  }
  if (recipe.aggregate == Aggregate::kMean) whole /= static_cast<double>(count);
  return std::pair(Observation{time, std::isinf(whole) ? kMissing : whole}, std::move(breakdown));
}

void Composite::forget(std::uint32_t member) {
  if (member < parts_.size()) parts_[member] = {};
}

}  // namespace outlierd
