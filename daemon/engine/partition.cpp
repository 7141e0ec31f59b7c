#include "daemon/engine/partition.hpp"

#include <algorithm>
#include <limits>

#include "core/incidents/member_alert.hpp"
#include "core/incidents/names.hpp"
#include "daemon/engine/memory_budget.hpp"
#include "daemon/engine/shared_inventory.hpp"
#include "daemon/log.hpp"
#include "daemon/store/open_alerts.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/series_json.hpp"
#include "protocol/wire/tally_json.hpp"

namespace outlierd {

using Change = Inventory::Change::Kind;

Partition::Partition(std::uint8_t number, SharedRules rules, PartitionState state,
                     const Checkpoint& checkpoint, std::uint64_t alerts_through,
                     const Commons& commons)
    : number_(number),
      commons_(commons),
      rules_(std::move(rules)),
      mutes_(std::move(state.mutes)),
      acts_through_(state.acts_through),
      seq_(checkpoint.seq),
      checkpoint_seq_(checkpoint.seq),
      alerts_through_(alerts_through),
      wall_clock_(checkpoint.wall_clock),
      collectors_(rules_) {}

void Partition::give_up(Output& output) {
  collectors_.give_up(output);
  for (const auto& series : table_.all()) {
    output.removed.push_back(stable_hash(series->name));
    output.dropping -= series->is_dropping ? 1 : 0;
    update_inventory(Change::kLeft, *series);
  }
}

void Partition::update_inventory(Change kind, const Series& series, Micros at, Micros first) {
  if (commons_.inventory == nullptr) return;
  commons_.inventory->take(
      {kind, series.name, group_of(series.settings->group, series.name), at, first});
}

void Partition::expect(std::string_view name, bool is_expected) {
  if (commons_.inventory == nullptr) return;
  commons_.inventory->take({is_expected ? Change::kCounted : Change::kUncounted, name,
                            group_of(rules_->resolve(name).group, name)});
}

bool Partition::has_open_alert(std::string_view series, std::uint64_t id) const {
  const Series* found = find(series);
  return found != nullptr && std::ranges::count(found->monitor.open_alerts(), id, &Alert::id) > 0;
}

bool Partition::lacks_memory_for(const Series* series) const {
  // By then it has its window and its seasons.
  constexpr std::uint64_t kPointsWhenGrown = 32;
  return (series == nullptr || series->monitor.observation_count() < kPointsWhenGrown) &&
         commons_.memory != nullptr && commons_.memory->is_spent();
}

void Partition::start_monitor(Series& series) {
  series.monitor = Monitor(series.name, *series.settings);
  series.monitor.depend_on(*series.settings, dependence_of(series.name, *series.settings), alerts_);
}

Series& Partition::create(std::string_view name, Output& output) {
  Series& series = table_.create(name, rules_->resolve(name));
  start_monitor(series);
  output.added.push_back(
      {stable_hash(name), reservation_for(name, series.settings->points_reserved())});
  return series;
}

void Partition::inherit(std::uint64_t through, std::shared_ptr<const OpenAlerts> open) {
  alerts_through_ = std::max(alerts_through_, through);
  inherited_ = std::move(open);
}

void Partition::adopt_alerts(Series& series) {
  if (!std::exchange(series.awaits_adoption, false)) return;
  series.monitor.adopt(*series.settings, inherited_->of(series.name));
  series.is_changed = true;
}

bool Partition::is_concerned(const Record& record) const {
  return record.seq > seq_ &&
         (record.partition == number_ || record.partition == Record::kEveryPartition);
}

bool Partition::begin(const Record& record) {
  if (!is_concerned(record)) return false;
  seq_ = record.seq;
  previous_wall_clock_ = std::exchange(wall_clock_, record.wall_clock.value_or(wall_clock_));
  return true;
}

template <class AnyInput>
void Partition::run(Series& series, std::uint64_t seq, Output& output, AnyInput input) {
  if (seq <= series.seen_through) return;
  if (inherited_) {
    if (seq > alerts_through_) adopt_alerts(series);
    series.awaits_adoption = seq <= alerts_through_;
  }
  Monitor& monitor = series.monitor;
  const RefitCounts before = monitor.refits();
  try {
    input(monitor, *series.settings);
  } catch (const std::exception& error) {
    static log::Throttle failures;
    ++output.failed_series;
    failures.warn("series {} failed ({}); it starts over", in_quotes(series.name), error.what());
    start_monitor(series);
  }
  const RefitCounts after = monitor.refits();
  output.refits += after.done - std::min(before.done, after.done);
  output.failed_refits += after.failed - std::min(before.failed, after.failed);
  series.is_changed = true;
  if (series.is_dropping != monitor.intake().dropping().has_value()) note_dropping(series, output);
  if (!alerts_.empty() || !monitor.triage().muted().empty()) hand_over_alerts(series, seq, output);
}

void Partition::note_dropping(Series& series, Output& output) {
  static log::Throttle throttle;
  const auto cause = series.monitor.intake().dropping();
  if (std::exchange(series.is_dropping, cause.has_value()) == cause.has_value()) return;
  output.dropping += cause ? 1 : -1;
  if (cause)
    throttle.warn("series {} is dropping most of its input: {}", in_quotes(series.name),
                  dropping_in_words(*cause));
}

// The first message keeps what led up to the event, and the last what came of it. The start of a
// shift will have left the window by then, so that is kept earlier.
std::string Partition::evidence_of(const Series& series, const Alert& alert) {
  using enum Commons::Keeps;
  if (commons_.keeps == kNoEvidence ||
      (alert.revision > 1 && !alert.final && alert.reason != Reason::kStillShifted))
    return {};
  const auto& pipeline = series.monitor.pipeline();
  if (alert.is_new_normal() && pipeline &&
      !pipeline->forecaster().window().slot_near(alert.time.micros))
    return {};
  const double score = alert.score >= 0 ? alert.score : MemberAlert::kScoreOfSilence;
  if (commons_.keeps == kRationedEvidence && !ration_.allows(score, series.name, wall_clock_))
    return {};
  return evidence_body(alert.id, points_around(alert, series.monitor, *series.settings));
}

void Partition::hand_over_alerts(Series& series, std::uint64_t seq, Output& output) {
  Monitor& monitor = series.monitor;
  const bool is_series_muted = mutes_.covers(series.name);
  if (!is_series_muted) monitor.end_mute(*series.settings, wall_clock_, alerts_);
  for (const Alert& alert : alerts_) {
    const bool is_muted = monitor.triage().is_muted(alert, is_series_muted);
    const bool is_news = alert.revision == 1;
    if (is_news && alert.type == AlertType::kSilence)
      update_inventory(Change::kFellSilent, series, alert.time.micros);
    // Recovery raises again what the log already holds.
    if (seq <= alerts_through_) continue;
    const AlertContext context =
        context_of(series.name, monitor, *series.settings, alert, is_muted);
    output.alerts.push_back({series.name, alert_body(series.name, alert, context), alert.history,
                             number_, is_news, evidence_of(series, alert)});
  }
  alerts_.clear();
}

void Partition::feed(Series& series, Output& output, const Input& input) {
  run(series, seq_, output, std::cref(input));
  table_.note_deadline(series);
}

void Partition::take(Monitor& monitor, const Settings& settings, const Visits::Stop& stop,
                     Output& output) {
  const Record& record = *stop.record;
  const Arrival arrival = record.arrival();
  if (record.origin == Record::Origin::kReplacingFile)
    monitor.make_way_for(settings, arrival, alerts_);
  const auto observe = [&] {
    return monitor.observe(settings, stop.observation, arrival, alerts_);
  };
  if (arrival.file != 0) return account_to(arrival.file, monitor, output, observe);
  if (const Admission admission = observe(); admission != Admission::kTaken) {
    Tally one;
    ++one[admission];
    output.count(one, {});
  }
}

void Partition::take_relayed(Monitor& monitor, const Settings& settings, const Visits::Stop& stop) {
  if (stop.role == Entry::Role::kReference) {
    auto [place, reference] = decode_short<ReferenceNote>(stop.note());
    reference.value = stop.observation.value;
    return monitor.refer(settings, place, stop.observation.time, reference, alerts_);
  }
  // After a crash a collector says again what it said last. Times in the future are the intake's.
  const Micros last = monitor.intake().last_time();
  if (monitor.observation_count() > 0 && stop.observation.time.micros <= last &&
      last <= stop.record->wall_clock.value_or(last) + kDay)
    return;
  DerivedNote note;
  ArchiveReader{stop.note()}(note);
  monitor.note(std::move(note.breakdown));
  monitor.observe(settings, stop.observation, {stop.record->wall_clock, note.history}, alerts_);
}

void Partition::relay(Output& output) {
  std::string entries = collectors_.finish(output);
  // The journal has had them, if it has had the alerts.
  if (!entries.empty() && seq_ > alerts_through_)
    output.relayed.emplace_back(number_, std::move(entries));
}

Series* Partition::observe(Visits& visits, Visits::Visit& visit, Output& output) {
  Series* series =
      visit.hint != nullptr && visit.hint->name == visit.series ? visit.hint : find(visit.series);
  if (lacks_memory_for(series)) {
    visits.make_stops(visit, [&](const Visits::Stop& stop) {
      output.shed += stop.role == Entry::Role::kObservation ? 1 : 0;
    });
    return series;
  }
  visits.make_stops(visit, [&](const Visits::Stop& stop) {
    if (series == nullptr) {
      if (stop.role == Entry::Role::kReference) return;
      series = &create(visit.series, output);
      update_inventory(Change::kArrived, *series, stop.record->wall_clock.value_or(0),
                       stop.observation.time.micros);
    }
    run(*series, stop.record->seq, output, [&](Monitor& monitor, const Settings& settings) {
      if (stop.role != Entry::Role::kObservation) return take_relayed(monitor, settings, stop);
      take(monitor, settings, stop, output);
      if (monitor.intake().has_backlog() && !stop.record->is_of_file() &&
          visits.ends_its_record(stop))
        monitor.end_message(settings, alerts_);
    });
    output.positions.resize(output.alerts.size(), stop.position);
  });
  if (series != nullptr) table_.note_deadline(*series);
  return series;
}

}  // namespace outlierd
