#include "core/references/slots.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr std::size_t kMostOpen = std::size_t{1} << 17;
constexpr std::size_t kMostClosed = 256;

using Count = std::pair<Micros, std::uint32_t>;

}  // namespace

Micros Slots::slot_time(Micros time) const {
  return anchor_ + step().count_in(time - anchor_) * step().length;
}

void Slots::note_step(const Step& step, Micros time) {
  constexpr std::size_t kRoundsOfPatience = 4;
  if (step.length == 0) return;
  const Micros before = vote_.step().length;
  vote_.note(step.length, static_cast<std::uint32_t>(kRoundsOfPatience * latest_.size()));
  if (before != vote_.step().length) anchor_ = time;
}

void Slots::take(const Value& value, const Step& step, const Call& call) {
  if (value.member >= latest_.size()) latest_.resize(value.member + 1);
  note_step(step, value.point.time.micros);
  if (vote_.step().length == 0) {
    if (early_.size() < 2 * latest_.size()) early_.push_back(value);
    return;
  }
  if (!early_.empty()) {
    const auto early = std::exchange(early_, {});
    for (const Value& each : early) await(each.member, each.point.time.micros, {});
    for (const Value& each : early) place(each, call);
  }
  place(value, call);
}

void Slots::await(std::uint32_t member, Micros time, const Step& step) {
  if (member >= latest_.size()) latest_.resize(member + 1);
  if (latest_[member]) return;
  note_step(step, time);
  if (vote_.step().length > 0) move_latest(member, slot_time(time) - vote_.step().length);
}

void Slots::place(Value value, const Call& call) {
  const Micros length = step().length;
  const Micros time = slot_time(value.point.time.micros);
  const Micros wait = reference_wait_of(call.settings, step());
  const Micros before = latest_[value.member].value_or(time - length);
  // Further back, it is no late point but a clock that has been set right.
  const bool is_newest = time > before || (before - time) / length > kLongestAbsence;
  if (is_newest) move_latest(value.member, time);
  enter(value, time, is_newest, call);

  const Micros reach = std::min(before, time) - wait - length;
  const auto first = std::ranges::lower_bound(open_, reach, {}, &Slot::time) - open_.begin();
  for (auto which = static_cast<std::size_t>(first); which < open_.size();) {
    const Micros at = open_[which].time;
    const bool is_overdue = at <= time - wait;
    if ((!is_overdue && awaits_any(at, wait)) ||
        is_any_coming(at, at + (is_overdue ? std::max<Micros>(wait - length, 0) : -length)))
      break;
    close_at(which, call.close);
  }
  if (open_.size() > kMostOpen) close_at(0, call.close);
}

void Slots::enter(Value value, Micros time, bool is_newest, const Call& call) {
  auto slot = std::ranges::lower_bound(open_, time, {}, &Slot::time);
  if (slot == open_.end() || slot->time != time) {
    const auto closed =
        std::find_if(time > last_closed_ ? closed_.rend() : closed_.rbegin(), closed_.rend(),
                     [&](const Closed& each) { return each.time == time; });
    if (closed != closed_.rend()) return call.on_late(value, closed->outcome);
    slot = open_.insert(slot, {time, std::nullopt, call.arrival.history});
    if (const auto unmade = std::ranges::find(unmade_, time, &Slot::time);
        unmade != unmade_.end()) {
      slot->values = std::move(unmade->values);
      unmade_.erase(unmade);
    }
    if (const auto& now = call.arrival.wall_clock)
      slot->deadline = *now + reference_wait_of(call.settings, step());
  }
  const auto is_own = [&](const Value& other) { return other.member == value.member; };
  const auto own = is_newest ? 0 : std::ranges::count_if(slot->values, is_own);
  // A member with a far finer step than its group's gets no reference for most of its points.
  constexpr std::ptrdiff_t kMostOwn = 64;
  value.counts = own == 0;
  own < kMostOwn ? slot->values.push_back(value) : call.on_late(value, {});
}

bool Slots::awaits_any(Micros time, Micros wait) const {
  const auto later = std::ranges::lower_bound(latest_counts_, time, {}, &Count::first);
  return later != latest_counts_.begin() && std::prev(later)->first >= time - wait - step().length;
}

void Slots::expect(std::uint32_t member, Micros time) {
  if (member >= latest_.size()) latest_.resize(member + 1);
  if (member >= promised_.size()) promised_.resize(member + 1, kEarliestTime);
  promised_[member] = time;
}

bool Slots::is_any_coming(Micros time, Micros least) {
  for (std::size_t tried = 0; tried < promised_.size(); ++tried, ++last_coming_) {
    last_coming_ %= promised_.size();
    if (promised_[last_coming_] >= least && latest_[last_coming_] < time) return true;
  }
  return false;
}

void Slots::close_at(std::size_t which, const Close& close) {
  Slot slot = std::move(open_[which]);
  open_.erase(open_.begin() + static_cast<std::ptrdiff_t>(which));
  const auto outcome = close(slot);
  if (!outcome) {
    for (Value& value : slot.values) value.is_answered = true;
    unmade_.push_back(std::move(slot));
    if (std::ssize(unmade_) > kLongestAbsence) unmade_.pop_front();
    return;
  }
  last_closed_ = std::max(last_closed_, slot.time);
  closed_.push_back({slot.time, *outcome});
  if (closed_.size() > kMostClosed) closed_.pop_front();
}

void Slots::move_latest(std::uint32_t member, std::optional<Micros> time) {
  const auto count_at = [&](Micros at) {
    return std::ranges::lower_bound(latest_counts_, at, {}, &Count::first);
  };
  if (const auto before = std::exchange(latest_[member], time)) {
    if (const auto count = count_at(*before); --count->second == 0) latest_counts_.erase(count);
  }
  if (!time) return;
  auto count = count_at(*time);
  if (count == latest_counts_.end() || count->first != *time)
    count = latest_counts_.insert(count, {*time, 0});
  ++count->second;
}

void Slots::count_latest() {
  latest_counts_.clear();
  for (std::uint32_t member = 0; member < latest_.size(); ++member)
    move_latest(member, std::exchange(latest_[member], std::nullopt));
}

void Slots::forget(std::uint32_t member) {
  const auto is_own = [&](const Value& value) { return value.member == member; };
  if (member < latest_.size()) move_latest(member, std::nullopt);
  if (member < promised_.size()) promised_[member] = kEarliestTime;
  std::erase_if(early_, is_own);
  for (auto* slots : {&open_, &unmade_}) {
    for (Slot& slot : *slots) std::erase_if(slot.values, is_own);
  }
}

std::optional<Micros> Slots::next_deadline() const {
  std::optional<Micros> earliest;
  for (const Slot& slot : open_) {
    if (slot.deadline && (!earliest || slot.deadline < earliest)) earliest = slot.deadline;
  }
  return earliest;
}

void Slots::close_due(std::optional<Micros> now, const Close& close) {
  for (std::size_t which = 0; which < open_.size();) {
    const auto& deadline = open_[which].deadline;
    !now || (deadline && deadline <= now) ? close_at(which, close) : void(++which);
  }
}

void Slots::postpone(Micros duration) {
  for (Slot& slot : open_) {
    if (slot.deadline) slot.deadline = std::min(*slot.deadline + duration, kLatestTime);
  }
}

bool Slots::is_near(std::uint32_t member, Micros time) const {
  const auto latest = member < latest_.size() ? latest_[member] : std::nullopt;
  return latest && (time - *latest) / step().length <= kLongestAbsence;
}

std::size_t Slots::count_near(Micros time) const {
  std::size_t count = 0;
  for (const auto& [latest, members] : latest_counts_)
    count += (time - latest) / step().length <= kLongestAbsence || latest > time ? members : 0;
  return count;
}

bool Slots::fits(std::size_t members) const {
  const auto are_known = [&](const std::vector<Value>& values) {
    return std::ranges::all_of(values, [&](const Value& v) { return v.member < latest_.size(); });
  };
  return latest_.size() <= members && promised_.size() <= latest_.size() && are_known(early_) &&
         (step().length > 0 || (open_.empty() && latest_counts_.empty())) &&
         std::ranges::all_of(open_, are_known, &Slot::values) &&
         std::ranges::all_of(unmade_, are_known, &Slot::values) &&
         std::ranges::all_of(latest_counts_, is_plausible_time, &Count::first);
}

}  // namespace outlierd
