#include "core/stream/intake/waiting_points.hpp"

#include <cmath>

namespace outlierd {
namespace {

using Call = WaitingPoints::Item::Call;

// More than a full queue of the daemon's holds for a group of three.
constexpr std::size_t kMostWaiting = std::size_t{1} << 19;

}  // namespace

void WaitingPoints::add(const Item& item) {
  items_.push_back(item);
  fills_ += item.call == Call::kFill ? 1 : 0;
}

void WaitingPoints::add(std::size_t place, Micros time, const Reference& reference) {
  const Dated dated{time, static_cast<std::uint8_t>(place), reference};
  if (references_.empty() || references_.back().key() < dated.key()) {
    references_.push_back(dated);
  } else if (const auto at = std::ranges::lower_bound(references_, dated.key(), {}, &Dated::key);
             at->key() != dated.key()) {
    references_.insert(at, dated);
  }
  if (references_.size() > kMostWaiting) references_.pop_back();
}

bool WaitingPoints::may_be_ready() const {
  return !items_.empty() && (!references_.empty() || dependence.is_none() ||
                             items_.size() > kMostWaiting || items_.front().call > Call::kFill);
}

bool WaitingPoints::gather(Micros time, References& references) const {
  // A collector answers in order, so an answer for a later point means that this one has none.
  constexpr std::ptrdiff_t kFurthestLook = 64;
  unsigned awaited = (dependence.has_peers ? 1U : 0U) | (((1U << dependence.drivers) - 1) << 1);
  const auto first = std::ranges::lower_bound(references_, time, {}, &Dated::time);
  const Micros newest = std::max(items_.back().point.time.micros, time);
  for (auto each = first; each != references_.end() && each->time <= newest && awaited != 0 &&
                          each - first < kFurthestLook;
       ++each) {
    if (each->time == time) references[each->place] = each->reference;
    awaited &= ~(1U << each->place);
  }
  return awaited == 0;
}

std::optional<WaitingPoints::Item> WaitingPoints::next(References& references,
                                                       std::optional<Micros> now, bool is_forced) {
  if (items_.empty()) return std::nullopt;
  const Item item = items_.front();
  const Micros time = item.point.time.micros;
  if (item.call <= Call::kFill && !gather(time, references) && !is_forced &&
      !(now && item.deadline && item.deadline <= now) && items_.size() <= kMostWaiting)
    return std::nullopt;
  items_.pop_front();
  fills_ -= item.call == Call::kFill ? 1 : 0;
  while (item.call == Call::kTake && fills_ == 0 && !references_.empty() &&
         references_.front().time <= time)
    references_.pop_front();
  return item;
}

std::optional<Point> WaitingPoints::find(Micros time, const Step& step) const {
  const Item* later = nullptr;
  for (auto item = items_.rbegin(); item != items_.rend(); ++item) {
    const Micros ahead = item->point.time.micros - time;
    if (item->call > Call::kRevise) continue;
    if (2 * std::abs(ahead) <= step.length) return item->point;
    if (item->call != Call::kTake) continue;
    if (ahead < 0) break;
    later = &*item;
  }
  if (later == nullptr) return std::nullopt;
  return Point{
      later->point.slot - step.count_in(later->point.time.micros - time), {time}, kMissing};
}

void WaitingPoints::postpone(Micros duration) {
  for (Item& item : items_) {
    if (item.deadline) item.deadline = std::min(*item.deadline + duration, kLatestTime);
  }
}

}  // namespace outlierd
