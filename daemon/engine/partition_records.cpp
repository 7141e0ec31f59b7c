// What a partition does with each kind of record but observations.
#include "daemon/engine/partition.hpp"
#include "daemon/log.hpp"
#include "protocol/stored/orphaned_alert.hpp"
#include "protocol/stored/series_dismissal.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

using Change = Inventory::Change::Kind;
using enum Record::Kind;

void Partition::apply(const Record& record, const SharedRules& rules, Output& output) {
  const bool resumes = record.kind == kResume && previous_wall_clock_ > 0;
  collectors_.apply(record, resumes ? wall_clock_ - previous_wall_clock_ : 0);
  apply_to_series(record, rules, output);
  relay(output);
}

void Partition::apply_to_series(const Record& record, const SharedRules& rules, Output& output) {
  const Micros now = record.wall_clock.value_or(0);
  if (inherited_ && seq_ > alerts_through_) {
    for (const auto& series : table_.all()) {
      adopt_alerts(*series);
      table_.note_deadline(*series);
    }
    inherited_.reset();
  }
  if (mutes_.expire(now)) end_mutes(output);
  // Every node passes each act on, and again after a restart.
  if (record.act != 0 && record.act <= acts_through_) return;
  acts_through_ = std::max(acts_through_, record.act);
  switch (record.kind) {
    case kTick:
      return tick(record, now, output);
    case kFlush:
      return feed_all(output, [&](Monitor& monitor, const Settings& settings) {
        monitor.flush(settings, alerts_, record.payload.empty());
      });
    case kStopWaiting:
      return feed_all(output, [&](Monitor& monitor, const Settings& settings) {
        monitor.stop_waiting(settings, alerts_);
      });
    case kFileEnded:
      return end_file(file_of(record.payload), now, output);
    case kResume:
      if (previous_wall_clock_ <= 0) return;
      return feed_all(output, [&](Monitor& monitor, const Settings& /*settings*/) {
        monitor.excuse_downtime(now - previous_wall_clock_, now);
      });
    case kSettings:
      if (rules && rules->encode() != rules_->encode()) change_rules(rules, now, output);
      return;
    case kEndOrphan:
      return end_orphan(record, now, output);
    default:
      return obey(record, now, output);
  }
}

void Partition::feed_all(Output& output, const Input& input) {
  for (const auto& series : table_.all()) feed(*series, output, input);
}

void Partition::remove(Series& series, Micros now, Output& output) {
  feed(series, output,
       [&](Monitor& monitor, const Settings& settings) { monitor.close(settings, now, alerts_); });
  output.removed.push_back(stable_hash(series.name));
  output.dropping -= series.is_dropping ? 1 : 0;
  gone_.push_back(series.name);
  collectors_.announce_end_of(series.name);
  update_inventory(Change::kLeft, series);
  // Being visited twice by a checkpoint does the one that takes its place no harm.
  table_.remove(series);
}

void Partition::tick(const Record& record, Micros now, Output& output) {
  if (const auto held = parse_integer(record.payload)) {
    feed_all(output, [&](Monitor& monitor, const Settings& /*settings*/) {
      monitor.excuse_hold(*held, now);
    });
  }
  table_.for_each_due(now, [&](Series& series) {
    bool lives = true;
    feed(series, output, [&](Monitor& monitor, const Settings& settings) {
      lives = monitor.tick(settings, now, alerts_);
    });
    if (lives) return;
    remove(series, now, output);
    ++output.expired;
  });
}

void Partition::end_file(std::uint64_t file, Micros now, Output& output) {
  for (const auto& series : table_.all()) {
    if (!series->monitor.intake().awaits_end_of(file)) continue;
    feed(*series, output, [&](Monitor& monitor, const Settings& settings) {
      account_to(file, monitor, output,
                 [&] { monitor.end_file(settings, {.wall_clock = now, .file = file}, alerts_); });
    });
  }
}

void Partition::change_rules(const SharedRules& rules, Micros now, Output& output) {
  // The series of a group that is no more would only fall silent.
  for (std::size_t place = table_.all().size(); place-- > 0;) {
    Series& series = *table_.all()[place];
    if (series.settings->is_of_group && seq_ > series.seen_through &&
        !rules->resolve(series.name).is_of_group)
      remove(series, now, output);
  }
  const SharedRules old = std::exchange(rules_, rules);
  for (const auto& series : table_.all()) {
    const Settings& settings = rules_->resolve(series->name);
    const bool is_regrouped = settings.group != series->settings->group;
    if (is_regrouped) update_inventory(Change::kUncounted, *series);
    series->settings = &settings;
    if (is_regrouped) update_inventory(Change::kCounted, *series);
  }
  collectors_.change_rules(rules_, seq_);
  for (const auto& series : table_.all()) {
    feed(*series, output, [&](Monitor& monitor, const Settings& settings) {
      monitor.depend_on(settings, dependence_of(series->name, settings), alerts_);
      output.restarted += monitor.reconfigure(settings, now, alerts_) ? 1 : 0;
    });
  }
}

void Partition::end_mutes(Output& output) {
  for (const auto& series : table_.all()) {
    if (!series->monitor.triage().muted().empty())
      feed(*series, output, [](Monitor& /*monitor*/, const Settings& /*settings*/) {});
  }
}

void Partition::obey(const Record& record, Micros now, Output& output) try {
  if (record.kind == kUnmute) return mutes_.remove(record.payload) ? end_mutes(output) : void();
  if (record.kind == kMute) {
    Mute mute;
    unpack_values(record.payload, mute);
    return mutes_.add(std::move(mute));
  }
  if (record.kind == kForgetMatching) {
    for (std::size_t place = table_.all().size(); place-- > 0;) {
      Series& series = *table_.all()[place];
      if (seq_ > series.seen_through && glob_matches(record.payload, series.name))
        remove(series, now, output);
    }
    return;
  }
  SeriesDismissal subject = record.kind == kDismiss ? SeriesDismissal::decode(record.payload)
                                                    : SeriesDismissal{record.payload, {}};
  Confirmation confirmation;
  if (record.kind == kConfirm) unpack_values(record.payload, subject.series, confirmation);
  Series* series = find(subject.series);
  if (series == nullptr || seq_ <= series->seen_through) return;
  if (record.kind == kForget) return remove(*series, now, output);
  feed(*series, output, [&](Monitor& monitor, const Settings& settings) {
    if (record.kind == kAccept) monitor.accept(settings, now, alerts_);
    if (record.kind == kDismiss) monitor.dismiss(settings, subject.dismissal, now, alerts_);
    if (record.kind == kConfirm) monitor.confirm(settings, confirmation);
    if (record.kind == kRetire) monitor.triage().has_ended = monitor.is_silent();
  });
} catch (const DamagedData& error) {
  log::error("journal record {} is damaged: {}", record.seq, error.what());
}

void Partition::end_orphan(const Record& record, Micros now, Output& output) {
  auto orphan = OrphanedAlert::ending(record.payload, now);
  if (!orphan || seq_ <= alerts_through_ || has_open_alert(orphan->series, orphan->alert.id))
    return;
  orphan->context.zone = rules_->resolve(orphan->series).zone;
  output.alerts.push_back({orphan->series,
                           alert_body(orphan->series, orphan->alert, orphan->context),
                           orphan->alert.history, number_});
}

}  // namespace outlierd
