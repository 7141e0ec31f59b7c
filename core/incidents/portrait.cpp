#include "core/incidents/portrait.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

namespace outlierd {
namespace {

using Members = std::vector<const Sign*>;

bool has_trait(const Sign& sign, std::uint64_t hash) {
  const auto traits = traits_of(sign.series, sign.group);
  return std::ranges::find(traits, hash, &Trait::hash) != traits.end();
}

// A trait of four in five is all but sure to be in a sample that is spread over them.
std::vector<Trait> shared_traits(const Members& members) {
  constexpr std::size_t kSample = 12;
  std::map<std::uint64_t, std::pair<Trait, std::size_t>> counts;
  for (std::size_t i = 0; i < members.size(); i += 1 + members.size() / kSample) {
    for (const Trait& trait : traits_of(members[i]->series, members[i]->group))
      counts[trait.hash].first = trait;
  }
  for (const Sign* member : members) {
    for (const Trait& trait : traits_of(member->series, member->group)) {
      if (const auto found = counts.find(trait.hash); found != counts.end()) ++found->second.second;
    }
  }
  std::vector<Trait> shared;
  for (const auto& [hash, counted] : counts) {
    if (5 * counted.second >= 4 * members.size()) shared.push_back(counted.first);
  }
  // Of two prefixes, the longer says more.
  std::ranges::sort(shared, [](const Trait& a, const Trait& b) {
    if (a.kind != b.kind) return a.kind < b.kind;
    return a.kind == Trait::Kind::kPrefix ? a.text > b.text : a.text < b.text;
  });
  return shared;
}

void find_common(const Members& members, const SizesOf& sizes_of, Portrait& portrait) {
  const std::vector<Trait> shared = shared_traits(members);
  std::vector<std::uint64_t> hashes(shared.size());
  std::ranges::transform(shared, hashes.begin(), &Trait::hash);
  const auto sizes = sizes_of(hashes);
  const auto best = static_cast<std::size_t>(std::ranges::min_element(sizes) - sizes.begin());
  portrait.kind = shared[best].kind;
  portrait.common = shared[best].text;
  portrait.metric = shared[best].metric;
  const bool is_tag =
      portrait.kind == Trait::Kind::kTag || portrait.kind == Trait::Kind::kMetricAndTag;
  const std::int64_t fleet = sizes.back();
  for (std::size_t i = best + 1; is_tag && sizes[best] < fleet && i < shared.size(); ++i) {
    if (shared[i].kind == portrait.kind && sizes[i] == sizes[best])
      portrait.common.append(1, ',').append(shared[i].text);
  }
  std::size_t count = 0;
  for (const Sign* member : members) {
    if (!has_trait(*member, hashes[best])) continue;
    ++count;
    ++portrait.ways[static_cast<std::size_t>(member->way)];
    portrait.zeros += member->is_zero && member->way == Way::kFell ? 1 : 0;
  }
  // Some may have been dropped since.
  portrait.series_with_trait = std::max<std::size_t>(sizes[best], count);
}

}  // namespace

double score_of_incident(double strongest, std::size_t size) {
  return strongest * (1 + std::log10(static_cast<double>(std::max<std::size_t>(size, 1))));
}

Portrait Portrait::of(std::span<const Sign> members, const SizesOf& sizes_of) {
  if (members.empty()) return {};
  const bool is_retracted = std::ranges::all_of(members, &Sign::is_retracted);
  Members ranked;
  for (const Sign& member : members) {
    if (is_retracted || !member.is_retracted) ranked.push_back(&member);
  }
  std::ranges::sort(ranked, [](const Sign* a, const Sign* b) {
    return std::tie(b->score, a->series, a->onset) < std::tie(a->score, b->series, b->onset);
  });
  Portrait portrait{.strongest = ranked[0]->score,
                    .step = ranked[0]->step,
                    .ended_at = kEarliestTime,
                    .summary_of_strongest = ranked[0]->summary};
  std::unordered_set<std::string_view> names;
  Members one_of_each;
  std::vector<Micros> onsets;
  for (const Sign* member : ranked) {
    ++portrait.types[member->type];
    onsets.push_back(member->onset);
    portrait.ended_at =
        std::max(portrait.ended_at, member->is_over ? member->ended_at : member->detected_at);
    if (portrait.alerts.size() < kMostListed) portrait.alerts.push_back(member->id);
    if (!names.insert(member->series).second) continue;
    one_of_each.push_back(member);
    if (portrait.series.size() < kMostListed) portrait.series.push_back(member->series);
  }
  const auto quartile = onsets.begin() + (std::ssize(onsets) - 1) / 4;
  std::ranges::nth_element(onsets, quartile);
  portrait.time = *quartile;
  portrait.size = one_of_each.size();
  if (portrait.size > 1) find_common(one_of_each, sizes_of, portrait);
  return portrait;
}

}  // namespace outlierd
