#include "core/stream/alerts/total.hpp"

#include <algorithm>
#include <cmath>

namespace outlierd {
namespace {

// Remainders that still have their season have no level to be measured from, so the fit must say.
double fitted_departure(const Event& event, std::int64_t slot, const WindowView& view) {
  if (event.shift != 0) return event.shift;
  double sum = 0;
  for (const Dynamics::Effect& effect : view.dynamics().effects()) {
    if (effect.slot < event.onset_slot || effect.slot > std::min(slot, event.last_slot)) continue;
    const double kept = effect.type == OutlierType::kLevelShift  ? 1
                        : effect.type == OutlierType::kTemporary ? kDefaultDelta
                                                                 : 0;
    sum += effect.size * std::pow(kept, static_cast<double>(slot - effect.slot));
  }
  return sum;
}

bool ends_a_spell(const Event& event, const WindowView& view) {
  constexpr std::int64_t kPointsBefore = 96;
  const std::int64_t first = std::max(event.onset_slot - kPointsBefore, view.window().first_slot());
  if (event.shift == 0 || view.are_remainders_seasonal() ||
      2 * (event.onset_slot - first) < kPointsBefore)
    return false;
  std::vector<double> shares;
  for (std::int64_t slot = first; slot < event.onset_slot; ++slot)
    shares.push_back((view.usual_remainder(slot) - event.level_before) / event.shift);
  return median_of(shares) > 0.5;
}

}  // namespace

double departure_at(const Event& event, std::int64_t slot, const WindowView& view) {
  if (view.are_remainders_seasonal()) return fitted_departure(event, slot, view);
  // In time a season's table takes in a shift.
  const double taken_in = event.is_frozen ? view.season_level() - event.season_level : 0;
  return view.usual_remainder(slot) - event.level_before + (std::isnan(taken_in) ? 0 : taken_in);
}

double total_over(const Event& event, std::int64_t first, std::int64_t end,
                  std::span<const Event> later, const WindowView& view) {
  double total = 0;
  for (std::int64_t slot = std::max(first, view.window().first_slot()); slot < end; ++slot) {
    double departure = departure_at(event, slot, view);
    const bool is_overlaid = std::ranges::any_of(later, [&](const Event& other) {
      return !other.is_muted && other.onset_slot <= slot &&
             (slot <= other.last_slot || other.shift != 0 || other.is_condition());
    });
    const double working = view.working(slot);
    if (std::isnan(departure + working)) continue;
    const double normal = working - departure;
    if (is_overlaid)
      departure = std::clamp(departure, std::min(event.shift, 0.0), std::max(event.shift, 0.0));
    total += (is_overlaid ? view.in_units(normal + departure) : view.window().value(slot)) -
             view.in_units(normal);
  }
  return std::isnan(total) ? total : std::clamp(total, -kLargestValue, kLargestValue);
}

double total_of(const Event& event, const Alert& draft, std::span<const Event> later,
                const WindowView& view) {
  if (ends_a_spell(event, view)) return kMissing;
  const Window& window = view.window();
  const auto ended = draft.ended_at ? window.slot_near(draft.ended_at->micros) : std::nullopt;
  const bool is_one_point = draft.type == AlertType::kAdditive;
  const std::int64_t end = is_one_point ? event.onset_slot + 1 : ended.value_or(window.end_slot());
  // The first point counts as its alert describes it.
  return std::clamp(draft.value - draft.expected, -kLargestValue, kLargestValue) +
         total_over(event, event.onset_slot + 1, end, later, view);
}

}  // namespace outlierd
