#include "core/stream/settings.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

template <class... Parts>
std::uint64_t hash_of(Parts... parts) {
  std::uint64_t hash = 0;
  ((hash = mix_bits(hash ^ static_cast<std::uint64_t>(parts))), ...);
  return hash;
}

std::uint64_t hash_of_order(const std::optional<Order>& order) {
  if (!order) return 0;
  return hash_of(order->p, order->d, order->q, order->seasonal_p, order->seasonal_d,
                 order->seasonal_q, order->period);
}

}  // namespace

Micros Extent::in_micros(const Step& step) const {
  constexpr Micros kLongest = kLatestTime - kEarliestTime;
  Micros length = 0;
  const bool overflows = __builtin_mul_overflow(steps, step.length, &length);
  return overflows || length > kLongest ? kLongest : duration + length;
}

bool Settings::is_invalid(double value) const {
  return value < lowest_valid || value > highest_valid ||
         std::ranges::find(missing_values, value) != missing_values.end();
}

std::optional<Order> Settings::fixed_order() const {
  if (!order) return std::nullopt;
  return with_season_of(*order, seasonal.value_or(Order{}));
}

std::size_t Settings::window_capacity() const {
  const Order model = with_season_of(order.value_or(Order{}), seasonal.value_or(Order{}));
  return std::max(window, 4 * static_cast<std::size_t>(model.state_size()));
}

double Settings::points_for_each_false_alert(const Step& spacing) const {
  constexpr double kFewestPoints = 20;
  constexpr double kMostDefaultPoints = 10'000;
  constexpr double kFewestDefaultPoints = 360;
  if (false_alert_every) return std::max(false_alert_every->in_steps(spacing), kFewestPoints);
  const auto points_in = [&](Micros duration) { return Extent{0, duration}.in_steps(spacing); };
  const double two_years = std::round(points_in(2 * kYear));
  const double fewest = std::clamp(points_in(100 * kYear), kFewestPoints, kFewestDefaultPoints);
  return std::max(std::clamp(two_years, fewest, kMostDefaultPoints), points_in(30 * kDay));
}

std::uint64_t Settings::intake_fingerprint(const std::optional<Step>& with_step) const {
  const std::uint64_t clock = aggregate == Aggregate::kNone ? 0 : zone->fingerprint();
  const std::uint64_t hash = hash_of(with_step.value_or(Step{}).length, aggregate, counter, clock);
  // Stored fingerprints must hold for settings that leave out the newer keys.
  return circular > 0 ? hash_of(hash, std::bit_cast<std::uint64_t>(circular)) : hash;
}

std::uint64_t Settings::model_fingerprint() const {
  std::uint64_t cycles = seasons ? 1 : 0;
  for (const Extent& season : seasons.value_or(std::vector<Extent>{})) {
    cycles = hash_of(cycles, season.steps, season.duration);
  }
  return hash_of(hash_of_order(order), hash_of_order(seasonal), cycles, transform, family, window,
                 zone->fingerprint());
}

}  // namespace outlierd
