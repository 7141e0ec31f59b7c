// How an Intake holds off wrong times, and goes back when it has believed them.
#include <algorithm>

#include "core/stream/intake/intake.hpp"

namespace outlierd {

using enum Admission;

Admission Intake::follow_clock(const Observation& observation, const Call& call) {
  const Settings& settings = call.settings;
  const Micros time = observation.time.micros;
  const bool has_begun =
      settings.aggregates() ? aggregator_.watermark().has_value() : grid_->end_slot() > 0;
  if (!has_begun) return admit(observation, call);
  const Step step = grid_->step();
  const ClockWatch::Situation now{
      call.arrival, step, settings.aggregates() ? *aggregator_.watermark() : grid_->last_time(),
      founding_file};
  // Raw events wait in their own slots instead.
  if (!settings.aggregates() && ClockWatch::leaps_ahead(time, now))
    return clock_watch_.note_ahead(observation, call.arrival)
               ? take_again(clock_watch_.take_run(), false, call)
               : kAhead;

  const Admission admission = admit(observation, call);
  const bool is_behind = settings.aggregates() ? late_events_ > 0 : admission != kTaken;
  if (!is_behind) {
    clock_watch_.note_agreement();
    return admission;
  }
  // The Grid undoes a jump of single points, whose gap late ones can also fill without loss.
  const auto gap = coverage_.gap_at(time);
  const bool goes_by_bulk = settings.aggregates() || (gap && !gap->after);
  return clock_watch_.note_behind({observation, admission}, gap, goes_by_bulk, now) ? go_back(call)
                                                                                    : admission;
}

Admission Intake::admission_of_old(Micros time) const {
  return coverage_.gap_at(time) ? kTooLate : kUncompared;
}

Admission Intake::go_back(const Call& call) {
  const auto run = clock_watch_.take_run();
  const Micros time = run.front().observation.time.micros;
  const auto gap = coverage_.gap_at(time);
  const auto last_sound = gap ? gap->after : time - grid_->step().length;
  if (gap && !(gap->after && call.settings.aggregates()))
    tally_.move(gap->count_since, kTaken, kAhead);
  const bool is_rewound = last_sound && rewind_to(*last_sound, time, call);
  if (!is_rewound) {
    call.sink.abandon();
    start_over();
  }
  drop_watch_ = {};
  return take_again(run, is_rewound && call.settings.aggregates(), call);
}

bool Intake::rewind_to(Micros last_sound, Micros time, const Call& call) {
  const Settings& settings = call.settings;
  const Step& step = grid_->step();
  if (settings.aggregates())
    last_sound = step.start_of(step.slot_of(last_sound, *settings.zone), *settings.zone);
  auto last = call.sink.find(std::min(last_sound, grid_->last_time()));
  if (!last) last = grid_->before_jump();
  if (grid_->end_slot() == 0 || last->time.micros > last_sound + step.length / 2 ||
      last->time.micros > time)
    return false;
  grid_->go_back_to(*last);
  call.sink.rewind_to(last->slot);
  if (settings.aggregates()) aggregator_.reopen(settings, step, last_sound, time);
  coverage_.go_back_to(last_sound);
  counter_ = {};
  return true;
}

// All but the last have been counted as what they seemed. An aggregator that `keeps_backlog` has
// those that it took.
Admission Intake::take_again(const std::vector<ClockWatch::Stray>& run, bool keeps_backlog,
                             const Call& call) {
  Admission admission = kTaken;
  for (const ClockWatch::Stray& stray : run) {
    const bool is_kept = keeps_backlog && stray.admission <= kBackfilled;
    admission = is_kept ? kTaken
                : grid_ ? admit(stray.observation, call)
                        : collect(stray.observation, call);
    if (&stray != &run.back()) tally_.move(1, stray.admission, admission);
  }
  return admission;
}

// A queue keeps the order of what it holds, so each one follows the last at the usual pace.
Micros Intake::guess_time(Micros latest, const Settings& settings) const {
  const auto usual = step(settings);
  if (!usual || (!grid_ && early_.empty())) return latest;
  if (!settings.aggregates()) return std::min(latest, last_time() + usual->length);
  const double interval =
      static_cast<double>(usual->length) / std::max(aggregator_.events_in_slot(), 1.0);
  return std::min(latest, (grid_ ? newest_event() : last_time()) + static_cast<Micros>(interval));
}

// Older snapshots do not say when a series began, but its count of slots nearly does.
void Intake::guess_coverage() {
  if (!grid_ || grid_->end_slot() == 0) return;
  const Micros last = grid_->last_time();
  const Micros length = grid_->step().length;
  const std::int64_t slots =
      std::min(grid_->end_slot() - 1, std::max<Micros>(last - kEarliestTime, 0) / length);
  coverage_ = {last - slots * length, last, static_cast<std::uint64_t>(slots + 1)};
}

}  // namespace outlierd
