// How a LifeCycle takes over the alerts that another version raised on the same points.
#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <utility>

#include "core/stream/alerts/life_cycle.hpp"
#include "core/stream/alerts/review.hpp"

namespace outlierd {
namespace {

// For an alert on which no event of this version has opened.
Event event_for(const Alert& alert, const WindowView& view, const Settings& settings) {
  const Window& window = view.window();
  const Transform& transform = view.transform();
  const std::int64_t newest = window.end_slot() - 1;
  const auto slot = window.slot_near(alert.time.micros);
  const double expected = transform.forward(alert.expected);
  const double size = transform.forward(alert.expected + alert.effect) - expected;
  Event event{alert};
  event.opened_slot = event.onset_slot = event.last_slot = slot.value_or(window.first_slot());
  event.cause = {.first_slot = event.onset_slot,
                 .size = size,
                 .statistic = alert.statistic,
                 .score = alert.score,
                 .usual = kMissing};
  event.band = transform.forward(alert.upper) - expected;
  event.peak = std::abs(size);
  event.worst = alert.peak;
  event.total = alert.total_effect;
  event.is_frozen = !slot || event.is_condition();
  // It still gets the refit that confirms it, or the one that makes it final.
  const std::int64_t oldest = alert.state == AlertState::kProvisional ? kConfirmingAge : kFinalAge;
  event.age = slot ? std::min(newest - *slot, oldest - 1) : kFinalAge;
  if (alert.type == AlertType::kLevelShift && alert.state == AlertState::kConfirmed) {
    event.is_held = settings.holds_shifts;
    event.shift = size;
    event.level_before = median_of(view.stretch().values) - size;
  }
  return event;
}

}  // namespace

void LifeCycle::adopt(std::vector<Alert> published, const WindowView& view,
                      const Settings& settings) {
  const Micros near = kQuietPoints * view.step().length;
  const auto is_its_own = [&](const Event& event) {
    return std::ranges::find(published, event.alert.id, &Alert::id) != published.end();
  };
  std::vector<Event> strangers;
  std::ranges::remove_copy_if(events_, std::back_inserter(strangers), is_its_own);
  std::erase_if(events_, std::not_fn(is_its_own));
  for (const Alert& alert : published) {
    const auto own =
        std::ranges::find(events_, alert.id, [](const Event& event) { return event.alert.id; });
    const auto twin = std::ranges::find_if(strangers, [&](const Event& event) {
      return std::abs(event.alert.time.micros - alert.time.micros) <= near &&
             event.is_condition() == (alert.type == AlertType::kStuck);
    });
    if (own != events_.end() && own->is_condition() == Event{alert}.is_condition()) {
      own->alert = alert;
    } else if (own != events_.end()) {
      *own = event_for(alert, view, settings);
    } else if (twin != strangers.end()) {
      events_.push_back(*twin);
      events_.back().alert = alert;
      events_.back().is_muted = false;
      strangers.erase(twin);
    } else {
      events_.push_back(event_for(alert, view, settings));
    }
  }
  // Nobody has heard of the rest. A condition that still holds is raised afresh.
  for (Event& event : strangers) {
    event.is_muted |= std::exchange(event.alert.revision, 0) > 0;
    event.release();
    if (!event.is_condition()) events_.push_back(event);
  }
  for (Event& event : events_) {
    if (event.alert.revision > 0) event.season_level = kMissing;
  }
  std::ranges::stable_sort(events_, {}, &Event::opened_slot);
}

}  // namespace outlierd
