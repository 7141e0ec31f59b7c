#include "daemon/engine/collector_table.hpp"

#include <utility>

#include "daemon/log.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {

std::optional<Link> CollectorTable::link_of(std::string_view series,
                                            std::string_view collector) const {
  for (Link& link : rules_->links_of(series)) {
    if (link.collector() == collector) return std::move(link);
  }
  return std::nullopt;
}

void CollectorTable::refer(std::string_view series, std::uint8_t place, Time time,
                           const Reference& reference) {
  output_.add({series,
               {time, std::isinf(reference.value) ? kMissing : reference.value},
               partition_of(stable_hash(series)),
               Entry::Role::kReference,
               encode_short(ReferenceNote{place, reference}).bytes()});
}

void CollectorTable::derive(std::string_view series, const Observation& point,
                            const Breakdown& breakdown, bool history) {
  if (series.size() > EntryWriter::kLongestName || std::isinf(point.value)) return;
  const std::uint64_t hash = stable_hash(series);
  DerivedNote note{history, breakdown};
  std::string bytes;
  ArchiveWriter{bytes}(note);
  if (bytes.size() > EntryWriter::kLongestNote) {
    note.breakdown.parts.clear();
    bytes.clear();
    ArchiveWriter{bytes}(note);
  }
  output_.add({series, point, partition_of(hash), Entry::Role::kDerived, bytes});
  router_.add_copies(series, hash, point, output_,
                     history ? CopyNote::Cause::kMadeOfHistory : CopyNote::Cause::kMade);
}

void CollectorTable::announce_end_of(std::string_view series) {
  router_.add_copies(series, stable_hash(series), {}, output_, CopyNote::Cause::kGone);
}

template <class Input>
void CollectorTable::run(std::uint64_t hash, Held& held, std::uint64_t seq, Input input) {
  if (seq <= held.seen_through) return;
  held.is_changed = true;
  if (!std::exchange(held.is_touched, true)) touched_.push_back(hash);
  try {
    input(held.collector);
  } catch (const std::exception& error) {
    static log::Throttle failures;
    failures.warn("what is gathered for {} failed ({}); it starts over",
                  in_quotes(held.collector.subject()), error.what());
    held.collector = Collector(held.collector.name());
  }
}

void CollectorTable::take(const Entry& copy, const Record& record) try {
  const auto [hash, cause] = decode_short<CopyNote>(copy.note);
  auto found = all_.find(hash);
  for (const Link& link :
       found == all_.end() ? rules_->links_of(copy.series) : std::vector<Link>()) {
    if (stable_hash(link.collector()) == hash)
      found = all_.emplace(hash, Held{Collector(link.collector())}).first;
  }
  if (found == all_.end()) return;
  Arrival arrival = record.arrival();
  arrival.history |= cause == CopyNote::Cause::kMadeOfHistory;
  run(hash, found->second, record.seq, [&, cause = cause](Collector& collector) {
    using enum CopyNote::Cause;
    if (cause == kGone) return collector.forget(copy.series);
    if (cause == kPromised)
      return collector.expect(copy.series, copy.observation.time.micros, *this);
    collector.take(copy.series, copy.observation, arrival, cause != kObserved, *this);
  });
} catch (const DamagedData& error) {
  log::error("journal record {} is damaged: {}", record.seq, error.what());
}

void CollectorTable::apply(const Record& record, Micros downtime) {
  using enum Record::Kind;
  const Micros now = record.wall_clock.value_or(0);
  const Micros held_out = record.kind == kTick ? parse_integer(record.payload).value_or(0) : 0;
  const bool is_for_all =
      record.kind == kResume || record.kind == kFlush || record.kind == kFileEnded || held_out > 0;
  if (!is_for_all && (record.kind != kTick || now < earliest_deadline_)) return;
  earliest_deadline_ = kNever;
  for (auto& [hash, held] : all_) {
    if (record.seq <= held.seen_through || (!is_for_all && now < held.deadline)) {
      earliest_deadline_ = std::min(earliest_deadline_, held.deadline);
      continue;
    }
    run(hash, held, record.seq, [&](Collector& collector) {
      if (downtime + held_out > 0) collector.excuse_downtime(downtime + held_out);
      if (record.kind == kTick) collector.tick(now, *this);
      if (record.kind == kFlush) collector.flush(record.payload.empty(), *this);
      if (record.kind == kFileEnded)
        collector.end_file({.wall_clock = now, .file = file_of(record.payload)}, *this);
    });
  }
}

void CollectorTable::change_rules(SharedRules rules, std::uint64_t seq) {
  router_ = Router(rules);
  rules_ = std::move(rules);
  for (auto& [hash, held] : all_) {
    held.collector.drop_settings();
    run(hash, held, seq, [&](Collector& collector) { collector.reconfigure(*this); });
  }
}

std::string CollectorTable::finish(Output& output) {
  for (const std::uint64_t hash : std::exchange(touched_, {})) {
    Held& held = all_.at(hash);
    held.is_touched = false;
    held.deadline = held.collector.next_deadline(*this).value_or(kNever);
    earliest_deadline_ = std::min(earliest_deadline_, held.deadline);
    if (const bool lacks = held.collector.is_lacking();
        std::exchange(held.is_lacking, lacks) != lacks)
      output.lacking.emplace_back(held.collector.name(), lacks);
    if (held.collector.member_count() > 0) continue;
    if (!is_collector_of_driver(held.collector.name())) announce_end_of(held.collector.subject());
    gone_.push_back(held.collector.name());
    all_.erase(hash);
  }
  return output_.bytes() > 0 ? output_.take().payload : std::string();
}

void CollectorTable::give_up(Output& output) const {
  for (const auto& [hash, held] : all_) {
    if (held.is_lacking) output.lacking.emplace_back(held.collector.name(), false);
  }
}

void CollectorTable::restore(const Snapshot& snapshot) {
  Collector collector = decode_collector(snapshot.bytes);
  if (collector.name() != snapshot.series) throw DamagedData("it is another's");
  const std::uint64_t hash = stable_hash(snapshot.series);
  Held& held = all_[hash];
  held.collector = std::move(collector);
  held.seen_through = snapshot.seq;
  if (!std::exchange(held.is_touched, true)) touched_.push_back(hash);
}

void CollectorTable::begin_checkpoint(bool with_unchanged) {
  unsaved_.clear();
  for (const auto& [hash, held] : all_) {
    if (with_unchanged || held.is_changed) unsaved_.push_back(hash);
  }
}

std::optional<Snapshot> CollectorTable::next_snapshot(std::uint64_t seq) {
  while (!gone_.empty()) {
    std::string name = std::move(gone_.back());
    gone_.pop_back();
    if (!all_.contains(stable_hash(name))) return Snapshot{std::move(name), seq, {}};
  }
  while (!unsaved_.empty()) {
    const auto found = all_.find(unsaved_.back());
    unsaved_.pop_back();
    if (found == all_.end()) continue;
    Held& held = found->second;
    held.is_changed = false;
    return Snapshot{held.collector.name(), std::max(seq, held.seen_through),
                    encode_collector(held.collector)};
  }
  return std::nullopt;
}

}  // namespace outlierd
