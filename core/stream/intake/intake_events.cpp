// How an Intake leads raw events through its Aggregator, and their backlogs into the window.
#include <algorithm>

#include "core/stream/intake/intake.hpp"

namespace outlierd {
namespace {

// Events stamped just before a slot's end are still on their way when the wall clock passes it.
constexpr Micros kTransitAllowance = kSecond;
// A backlog is judged once it has paused for this long, since half a slot's sum is no news.
constexpr Micros kEndOfBacklog = kSecond;
// More in a row are no stragglers: the feed is behind, and the wall clock must wait for it.
constexpr std::uint32_t kMostStragglers = 2;

}  // namespace

Admission Intake::add_event(const Observation& event, const Call& call) {
  const auto& [settings, arrival, sink] = call;
  const Step& step = grid_->step();
  const Micros time = event.time.micros;
  const std::int64_t slot = step.slot_of(time, *settings.zone);
  const bool is_late = aggregator_.has_closed(settings, step, time);
  late_events_ = is_late ? std::min(late_events_, kMostStragglers) + 1 : 0;
  if (is_late &&
      !(aggregator_.keeps(settings, step, time) && sink.find(step.start_of(slot, *settings.zone))))
    return admission_of_old(time);

  const auto before = aggregator_.watermark();
  const bool is_believed = aggregator_.add(settings, step, event, arrival, tally_);
  if (is_late) {
    backlog_at_ = arrival.wall_clock;
    // Old rows in a file say nothing of its feed.
    keeps_time_ &= late_events_ <= kMostStragglers || arrival.file != 0;
    return arrival.file != 0 ? Admission::kTaken : Admission::kBackfilled;
  }
  if (aggregator_.watermark() < before) coverage_.go_back_to(time);
  const Micros reached = std::min(time, *aggregator_.watermark());
  if (before && reached - *before > step.length) cover_leap(settings, *before, reached);
  coverage_.note(reached, step);
  const bool is_ahead =
      !is_believed && ClockWatch::leaps_ahead(time, {arrival, step, *aggregator_.watermark()});
  const auto wall = arrival.history ? std::nullopt : arrival.wall_clock;
  if (is_believed || !wall || time <= *wall) {
    keeps_time_ =
        wall && *wall - time > -step.length &&
        *wall < step.start_of(slot + 1, *settings.zone) + settings.lateness + kTransitAllowance;
  }
  drain(call);
  return is_ahead ? Admission::kAhead : Admission::kTaken;
}

// The events that have waited for a leap to be believed are no part of the gap that it leaves.
void Intake::cover_leap(const Settings& settings, Micros from, Micros to) {
  const Step& step = grid_->step();
  const Zone& zone = *settings.zone;
  for (auto slot = aggregator_.slot_after(step.slot_of(from, zone));
       slot && step.start_of(*slot, zone) <= to; slot = aggregator_.slot_after(*slot))
    coverage_.cover(step.start_of(*slot, zone), std::min(step.start_of(*slot + 1, zone), to), step);
}

void Intake::drain(const Call& call) {
  while (const auto closed = aggregator_.take_closed(call.settings, grid_->step(), tally_)) {
    pass_on_backlog(call);
    place(*closed, call);
  }
}

std::vector<Point> Intake::revise_slots(const Settings& settings, PointSink& sink) {
  std::vector<Point> points;
  for (const Observation& revision : aggregator_.revisions(settings, grid_->step())) {
    if (const auto held = sink.find(revision.time.micros))
      points.push_back({held->slot, revision.time, revision.value});
  }
  sink.revise(points);
  return points;
}

void Intake::end_message(const Settings& settings, PointSink& sink) {
  if (has_backlog()) revise_slots(settings, sink);
}

void Intake::pass_on_backlog(const Call& call) {
  backlog_at_.reset();
  if (!has_backlog()) return;
  call.sink.judge_again(revise_slots(call.settings, call.sink));
  aggregator_.forget_revisions();
}

bool Intake::awaits_end_of(std::uint64_t file) const {
  return aggregator_.awaits_end_of(file);
}

void Intake::end_file(const Settings& settings, const Arrival& arrival, PointSink& sink) {
  if (!grid_) return;
  aggregator_.end_file(settings, grid_->step(), arrival, tally_);
  pass_on_backlog({settings, arrival, sink});
  drain({settings, arrival, sink});
}

std::optional<Micros> Intake::next_deadline(const Settings& settings) const {
  auto deadline =
      keeps_time_ && grid_ ? aggregator_.next_closing(settings, grid_->step()) : std::nullopt;
  if (deadline) *deadline += kTransitAllowance;
  if (backlog_at_) deadline = std::min(*backlog_at_ + kEndOfBacklog, deadline.value_or(INT64_MAX));
  return deadline;
}

void Intake::tick(const Settings& settings, Micros now, PointSink& sink) {
  if (!grid_) return void(backlog_at_.reset());
  const Arrival arrival{now};
  if (backlog_at_ && now >= *backlog_at_ + kEndOfBacklog)
    pass_on_backlog({settings, arrival, sink});
  if (!keeps_time_) return;
  aggregator_.raise_watermark(now - kTransitAllowance);
  drain({settings, arrival, sink});
}

void Intake::flush(const Settings& settings, bool closes_slots, PointSink& sink) {
  if (!settings.aggregates() || !grid_) return;
  const Arrival arrival;
  pass_on_backlog({settings, arrival, sink});
  if (closes_slots) aggregator_.flush(settings, grid_->step());
  drain({settings, arrival, sink});
}

}  // namespace outlierd
