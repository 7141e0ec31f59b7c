// How a LifeCycle takes back the alerts that revised points have disproved.
#include <algorithm>
#include <cmath>

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/alerts/review.hpp"

namespace outlierd {
namespace {

using Past = std::span<const Forecast>;

Past between(Past past, std::int64_t first_slot, std::int64_t end_slot) {
  const auto first = std::ranges::lower_bound(past, first_slot, {}, &Forecast::slot);
  return {first, std::ranges::lower_bound(first, past.end(), end_slot, {}, &Forecast::slot)};
}

double median_level(Past points) {
  std::vector<double> levels;
  for (const Forecast& point : points) levels.push_back(point.level);
  return count_present(levels) > 0 ? median_of(levels) : kMissing;
}

// `end_slot` is where the next event begins.
bool still_shows(const Event& event, std::int64_t last_revised, std::int64_t end_slot, Past past,
                 const LifeCycle::IsAlarming& is_alarming) {
  constexpr std::ptrdiff_t kShortestStuckRun = 8;
  constexpr double kMostlyGone = 0.4;
  const Alarm& cause = event.cause;
  const std::int64_t first = std::min(event.onset_slot, cause.first_slot);
  const Past since = between(past, first, end_slot);
  if (event.alert.type == AlertType::kStuck) {
    // What a backlog has not reached still counts. Where it has been, one value may come by chance.
    const Past unreached = between(since, last_revised + 1, end_slot);
    const auto is_stuck = [&](const Forecast& point) { return point.value == event.alert.value; };
    return (unreached.size() > 1 && std::ranges::all_of(unreached, is_stuck)) ||
           std::ranges::count_if(since, is_stuck) >=
               std::max(kShortestStuckRun, std::ssize(since) / 2);
  }
  const Past own = between(past, first, std::max(event.last_slot, event.opened_slot) + 1);
  const auto is_set_apart = [](const Forecast& point) {
    return std::isnan(point.level) && !std::isnan(point.value);
  };
  if (own.empty() || std::ranges::any_of(own, is_set_apart) ||
      std::ranges::any_of(since, is_alarming))
    return true;
  if (cause.is_sudden()) return false;
  // A change of noise is left to the next refit.
  const double share = (median_level(own.last(std::min<std::size_t>(own.size(), kQuietPoints))) -
                        median_level(between(past, first - kQuietPoints, first))) /
                       cause.size;
  return cause.kind() == Alarm::Kind::kNoise || !(share < kMostlyGone);
}

}  // namespace

bool LifeCycle::rests_on(const Event& event, std::int64_t first_slot, std::int64_t last_slot) {
  const bool is_over = event.alert.ended_at && !event.is_condition();
  const std::int64_t reach = event.cause.is_sudden() ? kSlowQuietPoints : 0;
  return last_slot + reach >= std::min(event.onset_slot, event.cause.first_slot) &&
         (!is_over || first_slot <= event.last_slot);
}

bool LifeCycle::rests_on(std::int64_t first_slot, std::int64_t last_slot) const {
  return std::ranges::any_of(
      events_, [&](const Event& event) { return rests_on(event, first_slot, last_slot); });
}

void LifeCycle::retract_disproved(std::int64_t first_slot, std::int64_t last_slot, Past past,
                                  const IsAlarming& is_alarming, const Outbox& outbox) {
  const std::size_t count = events_.size();
  for (std::size_t which = 0; which < count; ++which) {
    Event& event = events_[which];
    if (!rests_on(event, first_slot, last_slot)) continue;
    const bool is_last = which + 1 == count || event.is_condition();
    event.is_surprised =
        still_shows(event, last_slot, is_last ? INT64_MAX : events_[which + 1].cause.first_slot,
                    past, is_alarming);
    if (!event.is_surprised)
      conclude(event, AlertState::kRetracted, Reason::kDataCorrected, outbox);
  }
  drop_final();
  // The new values may hold news of their own.
  if (events_.empty() && count > 0)
    reported_until_ = std::min(reported_until_, first_slot - kQuietPoints - 1);
}

}  // namespace outlierd
