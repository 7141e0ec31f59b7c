#include "core/incidents/profile.hpp"

#include <algorithm>
#include <cmath>
#include <unordered_set>

namespace outlierd {
namespace {

using Members = std::vector<const MemberAlert*>;

bool has_trait(const MemberAlert& alert, std::uint64_t hash) {
  const auto traits = traits_of(alert.series, alert.group);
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
  for (const MemberAlert* member : members) {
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

void find_common(const Members& members, const SizesOf& sizes_of, IncidentProfile& profile) {
  const std::vector<Trait> shared = shared_traits(members);
  std::vector<std::uint64_t> hashes(shared.size());
  std::ranges::transform(shared, hashes.begin(), &Trait::hash);
  const auto sizes = sizes_of(hashes);
  const auto best = static_cast<std::size_t>(std::ranges::min_element(sizes) - sizes.begin());
  profile.kind = shared[best].kind;
  profile.common = shared[best].text;
  profile.metric = shared[best].metric;
  const bool is_tag =
      profile.kind == Trait::Kind::kTag || profile.kind == Trait::Kind::kMetricAndTag;
  const std::int64_t fleet = sizes.back();
  for (std::size_t i = best + 1; is_tag && sizes[best] < fleet && i < shared.size(); ++i) {
    if (shared[i].kind == profile.kind && sizes[i] == sizes[best])
      profile.common.append(1, ',').append(shared[i].text);
  }
  std::size_t count = 0;
  for (const MemberAlert* member : members) {
    if (!has_trait(*member, hashes[best])) continue;
    ++count;
    ++profile.symptoms[static_cast<std::size_t>(member->symptom)];
    profile.zeros += member->is_zero && member->symptom == Symptom::kFell ? 1 : 0;
  }
  // Some may have been dropped since.
  profile.series_with_trait = std::max<std::size_t>(sizes[best], count);
}

void add_up(Members members, IncidentProfile& profile) {
  std::erase_if(members, [](const MemberAlert* member) { return std::isnan(member->total); });
  // A limit's total is of the same points as an event's, and a sum's is of its members'.
  for (const auto repeats :
       {+[](const MemberAlert* each) { return each->type == AlertType::kLimit; },
        +[](const MemberAlert* each) { return each->is_composite; }}) {
    if (!std::ranges::all_of(members, repeats)) std::erase_if(members, repeats);
  }
  if (members.empty()) return;
  const MemberAlert& one = *members.front();
  const std::uint64_t metric = metric_of(one.series);
  double total = 0;
  for (const MemberAlert* member : members) {
    if (member->unit != one.unit || (one.unit.empty() && metric_of(member->series) != metric))
      return;
    total += member->total;
  }
  profile.total = total;
  profile.unit = one.unit;
}

}  // namespace

double score_of_incident(double strongest, std::size_t size) {
  return strongest * (1 + std::log10(static_cast<double>(std::max<std::size_t>(size, 1))));
}

IncidentProfile IncidentProfile::of(std::span<const MemberAlert> members, const SizesOf& sizes_of) {
  if (members.empty()) return {};
  const bool is_retracted = std::ranges::all_of(members, &MemberAlert::is_retracted);
  Members ranked;
  for (const MemberAlert& member : members) {
    if (is_retracted || !member.is_retracted) ranked.push_back(&member);
  }
  std::ranges::sort(ranked, [](const MemberAlert* a, const MemberAlert* b) {
    return std::tie(b->score, a->series, a->onset) < std::tie(a->score, b->series, b->onset);
  });
  IncidentProfile profile{.strongest = ranked[0]->score,
                          .step = ranked[0]->step,
                          .ended_at = kEarliestTime,
                          .summary_of_strongest = ranked[0]->summary};
  std::unordered_set<std::string_view> names;
  Members one_of_each;
  std::vector<Micros> onsets;
  for (const MemberAlert* member : ranked) {
    ++profile.types[member->type];
    onsets.push_back(member->onset);
    profile.ended_at =
        std::max(profile.ended_at, member->is_over ? member->ended_at : member->detected_at);
    if (profile.alerts.size() < kMostListed) profile.alerts.push_back(member->id);
    if (!names.insert(member->series).second) continue;
    one_of_each.push_back(member);
    if (profile.series.size() < kMostListed) profile.series.push_back(member->series);
  }
  profile.first = std::ranges::min(ranked, {}, &MemberAlert::onset)->series;
  profile.is_new_normal = std::ranges::any_of(ranked, &MemberAlert::is_new_normal);
  add_up(ranked, profile);
  const auto quartile = onsets.begin() + (std::ssize(onsets) - 1) / 4;
  std::ranges::nth_element(onsets, quartile);
  profile.time = *quartile;
  profile.size = one_of_each.size();
  if (profile.size > 1) find_common(one_of_each, sizes_of, profile);
  return profile;
}

}  // namespace outlierd
