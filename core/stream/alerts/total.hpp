#pragma once

#include <span>

#include "core/stream/alerts/event.hpp"

// What an event has cost: the sum of its values less what would have been normal without it.
namespace outlierd {

// On the working scale, from where the event found the series. NaN where that cannot be told.
double departure_at(const Event& event, std::int64_t slot, const WindowView& view);

// In the series' units, over the slots from `first` up to `end` that the window holds. Where one of
// the `later` events is under way too, a shift counts for no more than its own size.
double total_over(const Event& event, std::int64_t first, std::int64_t end,
                  std::span<const Event> later, const WindowView& view);

// From its onset, as far as `draft` says that it has lasted. NaN for a shift that only ends a short
// spell, as the fall after Christmas does: what came just before it was not normal.
double total_of(const Event& event, const Alert& draft, std::span<const Event> later,
                const WindowView& view);

}  // namespace outlierd
