#include "core/stream/limits/limit_watch.hpp"

#include <algorithm>
#include <cmath>

#include "core/stream/intake/angle_unwrapper.hpp"

namespace outlierd {

void LimitWatch::reconfigure(std::uint64_t seed, const Outbox& outbox) {
  std::vector<Bound> wanted{{outbox.settings.above, true}, {outbox.settings.below, false}};
  std::erase_if(wanted, [](const Bound& bound) { return std::isinf(bound.limit); });
  std::vector<Limit> kept;
  for (Limit& each : limits_) {
    std::erase(wanted, each.bound()) > 0 ? kept.push_back(std::move(each))
                                         : each.end(Reason::kLimitChanged, outbox);
  }
  for (const Bound& bound : wanted) kept.emplace_back(bound, seed);
  limits_ = std::move(kept);
}

void LimitWatch::observe(const Observation& point, const Forecaster* forecaster,
                         const Outbox& outbox) {
  constexpr std::size_t kChangesKept = 31;
  constexpr double kChangesToTrust = 4;
  const Settings& settings = outbox.settings;
  const auto* entry =
      settings.calendar ? settings.calendar->at(settings.zone->local(point.time.micros)) : nullptr;
  if (std::isnan(point.value) || (entry != nullptr && entry->muted)) return;
  const Observation now{point.time, wrapped(point.value, settings.circular)};
  if (!std::isnan(last_.value)) {
    if (now.time.micros > last_.time.micros) step_ = {now.time.micros - last_.time.micros};
    if (changes_.size() >= kChangesKept) changes_.erase(changes_.begin());
    changes_.push_back(std::abs(now.value - last_.value));
    if (changes_.back() > 0 && (grain_ == 0 || changes_.back() < grain_)) grain_ = changes_.back();
  }
  step_ = forecaster != nullptr ? forecaster->history().step() : settings.step.value_or(step_);
  last_ = now;
  const bool has_model = forecaster != nullptr && forecaster->is_ready();
  // A few changes may all be small by chance.
  const double doubt = 1 + kChangesToTrust / static_cast<double>(changes_.size() + 1);
  const Limit::Input input{now, step_, doubt * median_of(changes_), grain_,
                           has_model ? forecaster : nullptr};
  for (Limit& each : limits_) {
    each.observe(input, outbox);
    // Nobody has been told of what back-fill raised.
    if (const Alert* open = each.alert(); open != nullptr && open->history && !outbox.history)
      each.raise_again(open->id, Reason::kStillHolds, outbox);
  }
}

void LimitWatch::revise(std::span<const Point> points, const Forecaster* forecaster,
                        const Outbox& outbox) {
  if (points.empty()) return;
  for (Limit& each : limits_) {
    const bool are_within = std::ranges::all_of(points, [&](const Point& point) {
      return each.bound().excess_of(wrapped(point.value, outbox.settings.circular)) <= 0;
    });
    if (are_within)
      each.retract(points.front().time.micros, points.back().time.micros, Reason::kDataCorrected,
                   outbox);
  }
  const Point& newest = points.back();
  const auto is_news = [&](const Limit& each) {
    return each.bound().excess_of(newest.value) > 0 && !(each.bound().excess_of(last_.value) > 0);
  };
  if (newest.time >= last_.time && std::ranges::any_of(limits_, is_news))
    observe({newest.time, newest.value}, forecaster, outbox);
}

void LimitWatch::rewind_to(Micros time, const Outbox& outbox) {
  for (Limit& each : limits_) each.retract(time + 1, kLatestTime, Reason::kTimeWasWrong, outbox);
  last_ = {{time}, kMissing};
}

}  // namespace outlierd
