#include "core/incidents/neighbours.hpp"

#include "core/incidents/chance.hpp"
#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

// From 2 to 12 steps the labelled servers score alike.
constexpr double kReach = 6;
constexpr double kSlowReach = 1;
constexpr double kMostChance = 0.05;
constexpr int kLookedAtOnEachSide = 3;
constexpr std::size_t kMostSeen = 100'000;

}  // namespace

void Neighbours::meet(const MemberAlert& alert, const Trait& place, std::int64_t size,
                      std::vector<Near>& found) {
  const bool is_group = place.kind == Trait::Kind::kGroup;
  const double rate = is_group ? 0 : static_cast<double>(size - 1) * chance_of_alert(alert.step);
  if (rate > kMostChance) return;
  // Only a group says that a silence and a value have one cause.
  const std::uint64_t salt =
      (alert.history ? 1 : 0) + (alert.symptom == Symptom::kSilent && !is_group ? 2 : 0);
  const Spot spot{mix_bits(place.hash + salt), alert.onset};
  const auto consider = [&](const Spot& where, const Seen& other) {
    if (where.first != spot.first) return;
    const auto steps_of = [&](Micros pace) {
      return std::round(std::abs(static_cast<double>(where.second - alert.onset)) /
                        static_cast<double>(pace));
    };
    const MemberAlert slower{.series = {}, .step = std::max(alert.pace(), other.pace)};
    const double chance = rate * (2 * steps_of(std::min(alert.pace(), other.pace)) + 1);
    const bool is_near = steps_of(slower.step) <= (slower.is_slow() ? kSlowReach : kReach);
    found.push_back({other.alert, chance, is_near && chance <= kMostChance});
  };
  auto later = seen_.lower_bound(spot);
  auto earlier = std::make_reverse_iterator(later);
  for (int i = 0; i < kLookedAtOnEachSide; ++i) {
    if (later != seen_.end()) consider(later->first, later->second);
    if (later != seen_.end()) ++later;
    if (earlier != seen_.rend()) consider(earlier->first, earlier->second);
    if (earlier != seen_.rend()) ++earlier;
  }
  if (seen_.insert_or_assign(spot, Seen{alert.id, alert.pace()}).second) order_.push_back(spot);
  if (order_.size() <= kMostSeen) return;
  seen_.erase(order_.front());
  order_.pop_front();
}

}  // namespace outlierd
