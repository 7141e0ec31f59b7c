#include "daemon/engine/partition.hpp"

#include <algorithm>
#include <limits>

#include "core/incidents/member_alert.hpp"
#include "core/incidents/names.hpp"
#include "daemon/engine/memory_budget.hpp"
#include "daemon/engine/shared_inventory.hpp"
#include "daemon/log.hpp"
#include "daemon/store/open_alerts.hpp"
#include "protocol/stored/packing.hpp"
#include "protocol/text/strings.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/evidence.hpp"
#include "protocol/wire/series_json.hpp"
#include "protocol/wire/tally_json.hpp"

namespace outlierd {
namespace {

using Change = Inventory::Change::Kind;

constexpr Micros kNever = std::numeric_limits<Micros>::max();

log::Throttle& damage_log() {
  static log::Throttle throttle;
  return throttle;
}

}  // namespace

void Output::count(const Tally& after, const Tally& before) {
  Tally news;
  news.add(after, before);
  late += news.late();
  duplicate += news.repeated();
  ahead += news[Admission::kAhead];
  invalid += news[Admission::kInvalid];
}

Partition::Partition(std::uint8_t number, SharedRules rules, Mutes mutes,
                     const Checkpoint& checkpoint, std::uint64_t alerts_through,
                     const Commons& commons)
    : number_(number),
      commons_(commons),
      rules_(std::move(rules)),
      mutes_(std::move(mutes)),
      seq_(checkpoint.seq),
      checkpoint_seq_(checkpoint.seq),
      alerts_through_(alerts_through),
      wall_clock_(checkpoint.wall_clock),
      earliest_deadline_(kNever) {}

void Partition::give_up(Output& output) {
  for (const auto& series : series_) {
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

Series* Partition::find(std::string_view name) const {
  return index_
      .find(stable_hash(name), [&](const Known& known) { return known.series->name == name; })
      .series;
}

bool Partition::lacks_memory_for(const Series* series) const {
  // By then it has its window and its seasons.
  constexpr std::uint64_t kPointsWhenGrown = 32;
  return (series == nullptr || series->monitor.observation_count() < kPointsWhenGrown) &&
         commons_.memory != nullptr && commons_.memory->is_spent();
}

Series& Partition::create(std::string_view name, std::uint64_t hash, Output& output) {
  Series& series = *series_.emplace_back(std::make_unique<Series>());
  series.name = name;
  series.settings = &rules_->resolve(name);
  series.place = static_cast<std::uint32_t>(deadlines_.size());
  series.monitor = Monitor(name, *series.settings);
  deadlines_.push_back(kNever);
  index_.insert(hash, {&series});
  output.added.push_back({hash, reservation_for(name, series.settings->points_reserved())});
  return series;
}

bool Partition::restore(const Snapshot& snapshot, Output& output) {
  if (lacks_memory_for(nullptr)) {
    ++output.unloaded;
    return true;
  }
  try {
    Monitor monitor = decode_snapshot(snapshot.bytes);
    Series* known = find(snapshot.series);
    Series& series =
        known != nullptr ? *known : create(snapshot.series, stable_hash(snapshot.series), output);
    series.monitor = std::move(monitor);
    series.seen_through = snapshot.seq;
    const Micros first = series.monitor.likely_first_time(*series.settings);
    if (known == nullptr) update_inventory(Change::kArrived, series, first, first);
    note_dropping(series, output);
    note_deadline(series);
    return true;
  } catch (const DamagedData& error) {
    damage_log().warn("the snapshot of series {} is damaged ({}); it starts over",
                      in_quotes(snapshot.series), error.what());
    gone_.push_back(snapshot.series);
    return false;
  }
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

template <class Input>
void Partition::run(Series& series, std::uint64_t seq, Output& output, Input input) {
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
    damage_log().warn("series {} failed ({}); it starts over", in_quotes(series.name),
                      error.what());
    monitor = Monitor(series.name, *series.settings);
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

// The first message keeps what led up to the event, and the last what came of it.
std::string Partition::evidence_of(const Series& series, const Alert& alert) {
  using enum Commons::Keeps;
  if (commons_.keeps == kNoEvidence || (alert.revision > 1 && !alert.final)) return {};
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
    const AlertContext context = context_of(series.name, monitor, *series.settings, is_muted);
    output.alerts.push_back({series.name, alert_body(series.name, alert, context), alert.history,
                             number_, is_news, evidence_of(series, alert)});
  }
  alerts_.clear();
}

void Partition::note_deadline(const Series& series) {
  const Micros deadline = deadlines_[series.place] = series.monitor.next_deadline(*series.settings);
  earliest_deadline_ = std::min(earliest_deadline_, deadline);
}

template <class Input>
void Partition::feed(Series& series, Output& output, Input input) {
  run(series, seq_, output, input);
  note_deadline(series);
}

template <class Input>
void Partition::feed_all(Output& output, Input input) {
  for (const auto& series : series_) feed(*series, output, input);
}

template <class Input>
void Partition::account_to(std::uint64_t file, const Monitor& monitor, Output& output,
                           Input input) {
  const Tally before = monitor.intake().tally();
  input();
  files_.of(file).add(monitor.intake().tally(), before);
  output.count(monitor.intake().tally(), before);
}

void Partition::take(Monitor& monitor, const Settings& settings, const Visits::Stop& stop,
                     Output& output) {
  using enum Record::Origin;
  const Record& record = *stop.record;
  const Arrival arrival{record.wall_clock, record.history,
                        record.origin >= kFile ? file_of(record.producer) : 0,
                        record.origin == kQueue};
  if (record.origin == kReplacingFile) monitor.make_way_for(settings, arrival, alerts_);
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

void Partition::end_file(std::uint64_t file, Micros now, Output& output) {
  for (const auto& series : series_) {
    if (!series->monitor.intake().awaits_end_of(file)) continue;
    feed(*series, output, [&](Monitor& monitor, const Settings& settings) {
      account_to(file, monitor, output,
                 [&] { monitor.end_file(settings, {.wall_clock = now, .file = file}, alerts_); });
    });
  }
}

Series* Partition::observe(Visits& visits, Visits::Visit& visit, Output& output) {
  Series* series =
      visit.hint != nullptr && visit.hint->name == visit.series ? visit.hint : find(visit.series);
  if (lacks_memory_for(series)) {
    visits.make_stops(visit, [&](const Visits::Stop& /*stop*/) { ++output.shed; });
    return series;
  }
  bool is_new = series == nullptr;
  if (is_new) series = &create(visit.series, visit.hash, output);
  visits.make_stops(visit, [&](const Visits::Stop& stop) {
    if (std::exchange(is_new, false)) {
      update_inventory(Change::kArrived, *series, stop.record->wall_clock.value_or(0),
                       stop.observation.time.micros);
    }
    run(*series, stop.record->seq, output, [&](Monitor& monitor, const Settings& settings) {
      take(monitor, settings, stop, output);
      if (monitor.intake().has_backlog() && stop.record->origin < Record::Origin::kFile &&
          visits.ends_its_record(stop))
        monitor.end_message(settings, alerts_);
    });
    output.positions.resize(output.alerts.size(), stop.position);
  });
  note_deadline(*series);
  return series;
}

void Partition::remove(Series& series, Micros now, Output& output) {
  feed(series, output,
       [&](Monitor& monitor, const Settings& settings) { monitor.close(settings, now, alerts_); });
  const std::uint64_t hash = stable_hash(series.name);
  index_.erase(hash, {&series});
  output.removed.push_back(hash);
  output.dropping -= series.is_dropping ? 1 : 0;
  gone_.push_back(series.name);
  update_inventory(Change::kLeft, series);
  // The last takes its place; being visited twice by a checkpoint does it no harm.
  const std::uint32_t place = series.place;
  series_.back()->place = place;
  deadlines_[place] = deadlines_.back();
  std::swap(series_[place], series_.back());
  series_.pop_back();
  deadlines_.pop_back();
}

void Partition::tick(Micros now, Output& output) {
  if (now < earliest_deadline_) return;
  for (std::size_t place = series_.size(); place-- > 0;) {
    if (deadlines_[place] > now) continue;
    bool lives = true;
    feed(*series_[place], output, [&](Monitor& monitor, const Settings& settings) {
      lives = monitor.tick(settings, now, alerts_);
    });
    if (lives) continue;
    remove(*series_[place], now, output);
    ++output.expired;
  }
  earliest_deadline_ = deadlines_.empty() ? kNever : std::ranges::min(deadlines_);
}

void Partition::forget_matching(const std::string& glob, Micros now, Output& output) {
  for (std::size_t place = series_.size(); place-- > 0;) {
    Series& series = *series_[place];
    if (seq_ > series.seen_through && glob_matches(glob, series.name)) remove(series, now, output);
  }
}

void Partition::apply(const Record& record, const SharedRules& rules, Output& output) {
  using enum Record::Kind;
  const Micros now = record.wall_clock.value_or(0);
  if (inherited_ && seq_ > alerts_through_) {
    for (const auto& series : series_) {
      adopt_alerts(*series);
      note_deadline(*series);
    }
    inherited_.reset();
  }
  if (mutes_.expire(now)) end_mutes(output);
  if (record.kind == kTick) {
    if (const auto held = parse_integer(record.payload)) {
      feed_all(output, [&](Monitor& monitor, const Settings& /*settings*/) {
        monitor.excuse_hold(*held, now);
      });
    }
    tick(now, output);
  } else if (record.kind == kForgetMatching) {
    forget_matching(record.payload, now, output);
  } else if (record.kind == kFlush) {
    feed_all(output, [&](Monitor& monitor, const Settings& settings) {
      monitor.flush(settings, alerts_, record.payload.empty());
    });
  } else if (record.kind == kFileEnded) {
    end_file(file_of(record.payload), now, output);
  } else if (record.kind == kResume && previous_wall_clock_ > 0) {
    feed_all(output, [&](Monitor& monitor, const Settings& /*settings*/) {
      monitor.excuse_downtime(now - previous_wall_clock_, now);
    });
  } else if (record.kind == kSettings) {
    if (rules && rules->encode() != rules_->encode()) change_rules(rules, now, output);
  } else if (record.kind != kResume) {
    obey(record, now, output);
  }
}

void Partition::change_rules(const SharedRules& rules, Micros now, Output& output) {
  const SharedRules old = std::exchange(rules_, rules);
  for (const auto& series : series_) {
    const Settings& settings = rules_->resolve(series->name);
    const bool is_regrouped = settings.group != series->settings->group;
    if (is_regrouped) update_inventory(Change::kUncounted, *series);
    series->settings = &settings;
    if (is_regrouped) update_inventory(Change::kCounted, *series);
  }
  feed_all(output, [&](Monitor& monitor, const Settings& settings) {
    output.restarted += monitor.reconfigure(settings, now, alerts_) ? 1 : 0;
  });
}

void Partition::end_mutes(Output& output) {
  for (const auto& series : series_) {
    if (!series->monitor.triage().muted().empty())
      feed(*series, output, [](Monitor& /*monitor*/, const Settings& /*settings*/) {});
  }
}

void Partition::obey(const Record& record, Micros now, Output& output) try {
  using enum Record::Kind;
  if (record.kind == kUnmute) return mutes_.remove(record.payload) ? end_mutes(output) : void();
  if (record.kind == kMute) {
    Mute mute;
    unpack_values(record.payload, mute);
    return mutes_.add(std::move(mute));
  }
  std::string name = record.payload;
  Dismissal dismissal;
  if (record.kind == kDismiss) {
    // Before format 3 the level was not there.
    ArchiveReader reader(unseal(record.payload, kPackingFormat));
    reader(name, dismissal);
    if (!reader.rest().empty()) reader(dismissal.level);
  }
  Series* series = find(name);
  if (series == nullptr || seq_ <= series->seen_through) return;
  if (record.kind == kForget) return remove(*series, now, output);
  feed(*series, output, [&](Monitor& monitor, const Settings& settings) {
    if (record.kind == kAccept) monitor.accept(settings, now, alerts_);
    if (record.kind == kDismiss) monitor.dismiss(settings, dismissal, now, alerts_);
    if (record.kind == kRetire) monitor.triage().has_ended = monitor.is_silent();
  });
} catch (const DamagedData& error) {
  damage_log().warn("journal record {} is damaged: {}", record.seq, error.what());
}

Snapshot Partition::snapshot_of(const Series& series) const {
  return {series.name, std::max(seq_, series.seen_through), encode_snapshot(series.monitor)};
}

void Partition::begin_checkpoint(bool with_unchanged) {
  for (std::size_t i = 0; with_unchanged && i < series_.size(); ++i) series_[i]->is_changed = true;
  checkpoint_ = {seq_, mutes_.packed_with(rules_->encode()), wall_clock_, with_unchanged};
  checkpoint_seq_ = seq_;
  unvisited_ = series_.size();
}

void Partition::abandon_checkpoint() {
  checkpoint_.reset();
  gone_.clear();
}

Partition::Slice Partition::next_slice(std::size_t most_bytes) {
  Slice slice;
  for (std::string& name : std::exchange(gone_, {})) {
    if (find(name) == nullptr) slice.snapshots.push_back({std::move(name), seq_, {}});
  }
  for (unvisited_ = std::min(unvisited_, series_.size());
       unvisited_ > 0 && slice.bytes < most_bytes;) {
    Series& series = *series_[--unvisited_];
    if (!std::exchange(series.is_changed, false)) continue;
    slice.snapshots.push_back(snapshot_of(series));
    slice.bytes += slice.snapshots.back().bytes.size();
  }
  if (unvisited_ == 0) slice.checkpoint = std::exchange(checkpoint_, std::nullopt);
  return slice;
}

}  // namespace outlierd
