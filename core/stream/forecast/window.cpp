#include "core/stream/forecast/window.hpp"

#include <algorithm>
#include <cstdlib>
#include <span>

#include "core/numeric/statistics.hpp"

namespace outlierd {

Window::Window(std::size_t capacity, Micros step, std::int64_t first_slot)
    : values_(std::vector(capacity, kMissing)), step_(step), end_slot_(first_slot) {}

std::vector<double> Window::values_from(std::int64_t first) const {
  std::vector<double> in_order(end_slot_ - first);
  const std::size_t before_wrap = std::min(in_order.size(), capacity() - place_of(first));
  values_.copy(place_of(first), std::span(in_order).first(before_wrap));
  values_.copy(0, std::span(in_order).subspan(before_wrap));
  return in_order;
}

Micros Window::time_or_guess(std::int64_t slot) const {
  const std::int64_t first = std::min(first_slot(), end_slot_ - 1);
  if (slot >= first) return time(std::min(slot, end_slot_ - 1));
  return time(first) - std::min(first - slot, (time(first) - kEarliestTime) / step_) * step_;
}

std::optional<std::int64_t> Window::slot_near(Micros wanted) const {
  std::int64_t low = first_slot();
  std::int64_t high = end_slot_;
  if (low == high) return std::nullopt;
  while (high - low > 1) {
    const std::int64_t middle = low + (high - low) / 2;
    (time(middle) <= wanted ? low : high) = middle;
  }
  if (high < end_slot_ && time(high) - wanted < wanted - time(low)) low = high;
  return 2 * std::abs(time(low) - wanted) <= step_ ? std::optional(low) : std::nullopt;
}

void Window::store_times() {
  if (!times_.empty()) return;
  std::vector<Micros> times(capacity(), 0);
  for (std::int64_t slot = first_slot(); slot < end_slot_; ++slot)
    times[place_of(slot)] = time(slot);
  times_ = std::move(times);
}

void Window::push(Micros at, double value) {
  if (size_ > 0 && at != last_time_ + step_) store_times();
  if (!times_.empty()) times_[next_place_] = at;
  values_.set(next_place_, value);
  last_time_ = at;
  ++end_slot_;
  if (size_ < capacity()) ++size_;
  if (++next_place_ < capacity()) return;
  next_place_ = 0;
  // One odd value or stray time must not cost memory for good.
  if (!values_.is_narrow()) values_ = DecimalArray(values_.values());
  if (times_.empty()) return;
  const auto in_order = std::span(times_).last(size_);
  const auto is_stray = [&](Micros one, Micros next) { return next - one != step_; };
  if (std::ranges::adjacent_find(in_order, is_stray) == in_order.end())
    times_ = std::vector<Micros>();
}

void Window::fill(std::int64_t slot, Micros at, double value) {
  if (at != time(slot)) store_times();
  if (!times_.empty()) times_[place_of(slot)] = at;
  values_.set(place_of(slot), value);
}

void Window::end_at(std::int64_t end) {
  const bool inside = end > first_slot() && end <= end_slot_;
  if (inside) {
    last_time_ = time(end - 1);
    next_place_ = static_cast<std::uint32_t>(place_of(end));
  }
  size_ = inside ? static_cast<std::uint32_t>(end - first_slot()) : 0;
  end_slot_ = end;
}

bool Window::is_consistent() const {
  return next_place_ < capacity() && size_ <= capacity() && end_slot_ >= size_ &&
         is_plausible_time(end_slot_) && is_plausible_time(last_time_) && step_ > 0 &&
         is_plausible_time(step_) && std::ranges::all_of(times_, is_plausible_time) &&
         (times_.empty() ? size_ <= 2 + 2 * kLatestTime / step_ : times_.size() == capacity());
}

}  // namespace outlierd
