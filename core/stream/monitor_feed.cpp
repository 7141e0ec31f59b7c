// How a Monitor's points reach its pipeline: at once, or when their references have come.
#include "core/stream/monitor_feed.hpp"

#include <algorithm>
#include <functional>

#include "core/references/source.hpp"

namespace outlierd {
namespace {

std::optional<std::size_t> drivers_in(const Dependence& dependence) {
  return dependence.is_none() ? std::nullopt : std::optional<std::size_t>(dependence.drivers);
}

}  // namespace

void Monitor::Feed::begin(const Step& step) {
  monitor_.pipeline_.emplace(outbox_.settings, step, monitor_.seed_);
  if (monitor_.waits())
    monitor_.pipeline_->depend_on(drivers_in(monitor_.relations_->waiting.dependence), outbox_);
}

void Monitor::Feed::queue(Item item) {
  // The collector keeps the wait. This deadline is for one that has been lost, or is far behind.
  constexpr Micros kGrace = kMinute;
  const Settings& settings = outbox_.settings;
  item.now = outbox_.now;
  item.history = outbox_.history;
  if (wall_clock_) {
    const Step& step = monitor_.pipeline_->forecaster().history().step();
    item.deadline =
        std::min(*wall_clock_ + reference_wait_of(settings, step) + kGrace, kLatestTime);
  }
  monitor_.relations_->waiting.add(item);
  monitor_.judge_waiting(settings, std::nullopt, false, outbox_.alerts);
}

void Monitor::Feed::revise_limits(std::span<const Point> points) {
  if (monitor_.limit_watch_) monitor_.limit_watch_->revise(points, forecaster(), outbox_);
}

void Monitor::Feed::fill(const Point& point) {
  revise_limits({&point, 1});
  monitor_.waits() ? queue({Call::kFill, point}) : monitor_.pipeline_->fill(point, outbox_);
}

void Monitor::Feed::revise(std::span<const Point> points) {
  revise_limits(points);
  if (!has_queue()) return monitor_.pipeline_->revise(points, outbox_);
  for (const Point& point : points) queue({Call::kRevise, point});
}

void Monitor::Feed::judge_again(std::span<const Point> points) {
  if (!has_queue()) return monitor_.pipeline_->judge_late(points, outbox_);
  for (const Point& point : points) queue({Call::kJudgeAgain, point});
}

void Monitor::Feed::rewind_to(std::int64_t last_slot) {
  monitor_.stop_waiting(outbox_.settings, outbox_.alerts);
  monitor_.pipeline_->rewind_to(last_slot, outbox_);
  if (monitor_.limit_watch_)
    monitor_.limit_watch_->rewind_to(monitor_.intake_.last_time(), outbox_);
}

void Monitor::Feed::change_step(const Step& step, Micros time) {
  if (has_queue()) return queue({Call::kChangeStep, {0, {time}}, step});
  monitor_.pipeline_->start_over(step, time, outbox_);
}

void Monitor::Feed::abandon() {
  monitor_.stop_waiting(outbox_.settings, outbox_.alerts);
  monitor_.pipeline_->alerts().retract_after(-1, outbox_);
  if (monitor_.limit_watch_) monitor_.limit_watch_->rewind_to(kEarliestTime, outbox_);
  monitor_.pipeline_.reset();
}

std::optional<Point> Monitor::Feed::find(Micros time) const {
  const History& history = monitor_.pipeline_->forecaster().history();
  const Window& window = history.window();
  const auto slot = window.slot_near(time);
  const auto waiting =
      has_queue() ? monitor_.relations_->waiting.find(time, history.step()) : std::nullopt;
  if (waiting && (slot ? !std::isnan(waiting->value) : waiting->slot >= window.end_slot()))
    return waiting;
  if (!slot) return std::nullopt;
  return Point{*slot, {window.time(*slot)}, window.value(*slot)};
}

void Monitor::judge_waiting(const Settings& settings, std::optional<Micros> now, bool all,
                            std::vector<Alert>& alerts) {
  using enum WaitingPoints::Item::Call;
  while (all || now || relations_->waiting.may_be_ready()) {
    References references;
    const auto item = relations_->waiting.next(references, now, all);
    if (!item) return;
    const Outbox outbox{settings, item->now, item->history, alerts, &triage_};
    const Point& point = item->point;
    const Window& window = pipeline_->forecaster().window();
    const bool is_held = point.slot >= window.first_slot() && point.slot < window.end_slot();
    if (item->call == kTake && point.slot >= window.end_slot())
      pipeline_->take(point, outbox, &references);
    if (item->call == kFill && is_held) pipeline_->fill(point, outbox, &references);
    if (item->call == kRevise && is_held) pipeline_->revise({&point, 1}, outbox);
    if (item->call == kJudgeAgain && is_held) pipeline_->judge_late({&point, 1}, outbox);
    if (item->call == kChangeStep) pipeline_->start_over(item->step, point.time.micros, outbox);
    if (!relations_->breakdowns.empty()) drop_old_breakdowns(alerts);
  }
}

void Monitor::stop_waiting(const Settings& settings, std::vector<Alert>& alerts) {
  if (relations_) judge_waiting(settings, std::nullopt, true, alerts);
}

void Monitor::refer(const Settings& settings, std::size_t place, Time time,
                    const Reference& reference, std::vector<Alert>& alerts) {
  if (!waits() || place > kMostDrivers) return;
  relations_->waiting.add(place, time.micros, reference);
  judge_waiting(settings, std::nullopt, false, alerts);
}

void Monitor::depend_on(const Settings& settings, const Dependence& dependence,
                        std::vector<Alert>& alerts) {
  if (dependence == (relations_ ? relations_->waiting.dependence : Dependence{})) return;
  stop_waiting(settings, alerts);
  relations_.ensure().waiting = {};
  relations_->waiting.dependence = dependence;
  if (dependence.is_none() && relations_->breakdowns.empty()) relations_.reset();
  if (pipeline_) {
    pipeline_->depend_on(drivers_in(dependence),
                         {settings, {intake_.last_time()}, false, alerts, &triage_});
  }
}

void Monitor::note(Breakdown breakdown) {
  // Besides those of waiting points, there are a first dozen and those of refused points.
  constexpr std::size_t kMostOthers = 64;
  auto& all = relations_.ensure().breakdowns;
  all.push_back(std::move(breakdown));
  if (all.size() > relations_->waiting.size() + kMostOthers) all.pop_front();
}

void Monitor::drop_old_breakdowns(const std::vector<Alert>& alerts) {
  auto& all = relations_->breakdowns;
  const auto is_of_alert = [&](const Breakdown& each) {
    const auto is_then = [&](const std::optional<Peak>& peak) {
      return peak && peak->time.micros == each.time;
    };
    return std::ranges::any_of(alerts, is_then, &Alert::peak) ||
           std::ranges::any_of(pipeline_->alerts().events(), [&](const Event& event) {
             return is_then(event.worst) || is_then(event.alert.peak);
           });
  };
  const Window& window = pipeline_->forecaster().window();
  if (window.first_slot() == window.end_slot()) return;
  const auto newest = std::ranges::find(all, window.time(window.end_slot() - 1), &Breakdown::time);
  if (newest != all.end())
    all.erase(std::remove_if(all.begin(), newest, std::not_fn(is_of_alert)), newest);
}

}  // namespace outlierd
