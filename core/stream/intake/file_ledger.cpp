#include "core/stream/intake/file_ledger.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

constexpr std::size_t kSharesBeyondWindow = 2048;
constexpr std::size_t kDraftsBeyondWindow = 8192;

}  // namespace

void FileLedger::add(const Settings& settings, std::uint64_t file, std::int64_t slot,
                     const Observation& event) {
  const Micros time = event.time.micros;
  const auto others = std::ranges::equal_range(drafts_, slot, {}, &Draft::slot);
  auto draft = std::ranges::find(others, file, &Draft::file);
  if (draft == others.end())
    draft =
        drafts_.insert(draft, {{slot, {}, time, static_cast<std::uint32_t>(file)}, file, time, {}});
  Share& share = draft->share;
  // Where rows have only a date, two tills share most of their amounts, but not their order.
  const std::uint64_t before =
      time == std::exchange(draft->last_time, time) ? share.witnesses.back() : 0;
  const auto hash = static_cast<std::uint32_t>(
      mix_bits(mix_bits(mix_bits(time) ^ std::bit_cast<std::uint64_t>(event.value)) + before) | 1);
  const Total row = Total::of(event.value, time);
  share.total.join(rule_of(settings), row);
  share.oldest = std::min(share.oldest, time);
  share.witnesses.back() = hash;
  if (const auto* place = std::ranges::find(kWitnessRows, share.total.count);
      place != kWitnessRows.end())
    share.witnesses[place - kWitnessRows.begin()] = hash;

  std::size_t next = 0;
  for (const Share& old : std::ranges::equal_range(shares_, slot, {}, &Share::slot)) {
    auto& overlaps = draft->overlaps;
    if (next == overlaps.size() || overlaps[next].id != old.id)
      overlaps.insert(overlaps.begin() + static_cast<std::ptrdiff_t>(next), {old.id, 0, {}, {}});
    Overlap& overlap = overlaps[next++];
    if (time < old.oldest) overlap.before.join(rule_of(settings), row);
    if (time > old.total.newest) overlap.after.join(rule_of(settings), row);
    for (std::size_t i = 0; i < old.witnesses.size(); ++i)
      overlap.seen |= old.witnesses[i] == hash ? 1U << i : 0;
  }
}

bool FileLedger::is_same_source(const Share& old, const Share& fresh, std::uint32_t seen) {
  const bool holds_start = fresh.oldest <= old.oldest && fresh.total.newest >= old.oldest;
  const bool holds_end =
      fresh.oldest <= old.total.newest && fresh.total.newest >= old.total.newest &&
      (fresh.total.newest > old.total.newest || fresh.total.count >= old.total.count);
  int balance = 0;
  for (std::size_t i = 0; i < old.witnesses.size(); ++i) {
    const std::uint32_t witness = old.witnesses[i];
    const bool is_last = witness == old.witnesses.back();
    if (witness == 0 || (is_last && i < kWitnessRows.size())) continue;
    if ((seen >> i & 1) != 0 || std::ranges::count(fresh.witnesses, witness) > 0) {
      ++balance;
    } else if (is_last ? holds_end : holds_start && kWitnessRows[i] <= fresh.total.count) {
      --balance;
    }
  }
  return balance > 0;
}

// One file may hold what several have brought, as a week's export does after those of its hours.
void FileLedger::enter(const Settings& settings, const Draft& draft, std::vector<Share>& shares,
                       Tally& tally) {
  const Share& fresh = draft.share;
  const Aggregate rule = rule_of(settings);
  std::optional<Share> known;
  Total outside;
  Total after;
  std::erase_if(shares, [&](const Share& old) {
    if (old.slot != fresh.slot) return false;
    const auto overlap = std::ranges::find(draft.overlaps, old.id, &Overlap::id);
    const bool was_compared = overlap != draft.overlaps.end();
    if (!is_same_source(old, fresh, was_compared ? overlap->seen : 0)) return false;
    if (!known || old.oldest < known->oldest) outside = was_compared ? overlap->before : Total{};
    if (!known || old.total.newest > known->total.newest)
      after = was_compared ? overlap->after : Total{};
    if (!known) known = Share{old.slot, {}, old.oldest, old.id, old.witnesses};
    if (old.total.newest > known->total.newest) known->witnesses.back() = old.witnesses.back();
    known->total.join(rule, old.total);
    known->oldest = std::min(known->oldest, old.oldest);
    return true;
  });
  outside.join(rule, after);
  Share merged = known.value_or(fresh);
  if (known) {
    const double inside = fresh.total.count - outside.count;
    const bool is_alike = fresh.total.count == known->total.count && outside.count == 0;
    const bool differs = is_alike && std::abs(fresh.total.value - known->total.value) >
                                         1e-9 * std::abs(known->total.value);
    if (inside >= known->total.count && (!is_alike || settings.replaces_duplicates)) {
      merged = fresh;
      merged.id = known->id;
    } else if (outside.count > 0) {
      if (fresh.total.newest > merged.total.newest)
        merged.witnesses.back() = fresh.witnesses.back();
      if (fresh.oldest < merged.oldest)
        std::copy_n(fresh.witnesses.begin(), kWitnessRows.size(), merged.witnesses.begin());
      merged.total.join(rule, outside);
      merged.oldest = std::min(merged.oldest, fresh.oldest);
    }
    // How many rows of a slot differ is not known, so it counts as one.
    if (differs)
      tally.move(1, Admission::kTaken,
                 settings.replaces_duplicates ? Admission::kCorrected : Admission::kDiffering);
    const double repeats =
        fresh.total.count - (merged.total.count - known->total.count) - (differs ? 1 : 0);
    tally.move(static_cast<std::uint64_t>(std::max(repeats, 0.0)), Admission::kTaken,
               Admission::kRepeated);
  }
  shares.insert(std::ranges::upper_bound(shares, merged.slot, {}, &Share::slot), merged);
}

Total FileLedger::total_of(const Settings& settings, std::int64_t slot) const {
  const auto own = std::ranges::equal_range(shares_, slot, {}, &Share::slot);
  std::vector<Share> shares(own.begin(), own.end());
  Tally ignored;
  for (const Draft& draft : std::ranges::equal_range(drafts_, slot, {}, &Draft::slot))
    enter(settings, draft, shares, ignored);
  Total total;
  for (const Share& share : shares) total.join(rule_of(settings), share.total);
  return total;
}

bool FileLedger::lies_within(std::int64_t furthest) const {
  const auto is_near = [&](std::int64_t slot) { return slot >= -furthest && slot <= furthest; };
  return std::ranges::is_sorted(shares_, {}, &Share::slot) &&
         std::ranges::all_of(shares_, is_near, &Share::slot) &&
         std::ranges::is_sorted(drafts_, {}, &Draft::slot) &&
         std::ranges::all_of(drafts_, is_near, &Draft::slot);
}

bool FileLedger::awaits_end_of(std::uint64_t file) const {
  return std::ranges::find(drafts_, file, &Draft::file) != drafts_.end();
}

void FileLedger::enter_if(const Settings& settings, Tally& tally,
                          const std::function<bool(const Draft&)>& is_due) {
  for (const Draft& draft : drafts_) {
    if (is_due(draft)) enter(settings, draft, shares_, tally);
  }
  std::erase_if(drafts_, is_due);
}

void FileLedger::end(const Settings& settings, std::uint64_t file, Tally& tally) {
  enter_if(settings, tally, [&](const Draft& draft) { return draft.file == file; });
  drafts_.shrink_to_fit();
  shares_.shrink_to_fit();
}

void FileLedger::forget_before(const Settings& settings, std::int64_t slot, Tally& tally) {
  if (!drafts_.empty() && drafts_.front().slot() < slot)
    enter_if(settings, tally, [&](const Draft& draft) { return draft.slot() < slot; });
  shares_.erase(shares_.begin(), std::ranges::lower_bound(shares_, slot, {}, &Share::slot));
}

std::optional<std::pair<std::int64_t, Total>> FileLedger::shed(const Settings& settings,
                                                               Tally& tally) {
  if (drafts_.size() > settings.window + kDraftsBeyondWindow)
    end(settings, drafts_.front().file, tally);
  if (shares_.size() <= settings.window + kSharesBeyondWindow) return std::nullopt;
  const std::pair oldest{shares_.front().slot, shares_.front().total};
  shares_.erase(shares_.begin());
  return oldest;
}

}  // namespace outlierd
