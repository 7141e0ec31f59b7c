#include "daemon/operators/operator_log.hpp"

#include "daemon/clock.hpp"
#include "daemon/engine/partition.hpp"
#include "protocol/stored/series_dismissal.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {
namespace {

using enum OperatorAct::Kind;

// No receiver can have a name with a plus.
constexpr const char* kCursor = "+operators";
// A Record::act is its entry's seq, times this, plus its place among that entry's records.
constexpr std::uint64_t kRecordsOfAct = std::uint64_t{1} << 24;

}  // namespace

void OperatorLog::append(const OperatorAct& act, Done done) {
  engine_.store().append_to(Log::kOperators, {}, {{"", act.body()}},
                            [this, done = std::move(done)](const std::string& error) {
                              if (!error.empty()) return done(error);
                              when_current([done](const std::string& /*delay*/) { done({}); });
                            });
}

std::vector<Mute> OperatorLog::mutes() const {
  std::vector<Mute> found;
  for (const auto& [id, logged] : mutes_) {
    if (logged.mute.until > wall_time()) found.push_back(logged.mute);
  }
  std::ranges::stable_sort(found, {}, &Mute::since);
  return found;
}

std::uint64_t OperatorLog::resume() {
  if (!passed_on_) {
    const std::uint64_t stored =
        Json::parse_members(waiting().cursor(kCursor), {"seq"})["seq"].count();
    passed_on_ = std::min(stored, waiting().last_seq(Log::kOperators));
  }
  return taken_;
}

void OperatorLog::take(const LogPage& page) {
  for (const LogEntry& entry : page.entries) {
    const OperatorAct act = OperatorAct::of(entry);
    add_up(act, entry.seq);
    if (entry.seq > passed_on_) {
      // A failing journal still holds most of the last try's records.
      const std::string trouble = engine_.store().is_full() ? "" : engine_.store().trouble();
      if (std::exchange(tried_, entry.seq) == entry.seq && !trouble.empty())
        throw std::runtime_error(trouble);
      std::vector<Record> records = records_of(act);
      for (Record& record : records) record.act += entry.seq * kRecordsOfAct;
      waiting().complete([&](const auto& done) { engine_.submit_all(std::move(records), done); });
    }
    taken_ = entry.seq;
  }
  taken_ = page.through;
  if (taken_ <= passed_on_) return;
  passed_on_ = taken_;
  engine_.store().save_cursor(kCursor, json_object("seq", taken_));
}

void OperatorLog::add_up(const OperatorAct& act, std::uint64_t seq) {
  if (act.kind == kMute) {
    mutes_[format_id(act.id)] = {act.mute(), seq};
  } else if (act.kind == kUnmute) {
    for (const std::uint64_t id : act.ids) mutes_.erase(*ended_mutes_.insert(format_id(id)).first);
  } else if (act.kind == kAcknowledge) {
    for (const std::uint64_t id : alerts_of(act)) acknowledgements_.add(id);
    acknowledgements_.add(act.id, act.size, act.score);
  }
}

std::vector<std::uint64_t> OperatorLog::alerts_of(const OperatorAct& act) const {
  if (act.members_through == 0) return alerts_reached_by(act, {});
  return alerts_reached_by(act, waiting().read(Log::kMembers, {.id = format_id(act.id)}).entries);
}

// Each has its place in `act`, which is the same on every node.
std::vector<Record> OperatorLog::records_of(const OperatorAct& act) const {
  std::vector<Record> records;
  std::uint64_t place = 0;
  const auto add = [&](Record::Kind kind, const std::string& payload,
                       const std::string& series = {}) {
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
      if (series.empty() || partition == partition_of(stable_hash(series)))
        records.push_back({.kind = kind, .payload = payload, .partition = partition, .act = place});
    }
  };
  if (act.kind == kMute) add(Record::Kind::kMute, pack_values(act.mute()));
  if (act.kind == kForgetMatching) add(Record::Kind::kForgetMatching, act.series);
  if (act.kind == kForget) add(Record::Kind::kForget, act.series, act.series);
  if (act.kind == kAccept) add(Record::Kind::kAccept, act.series, act.series);
  if (act.kind != kUnmute && act.kind != kDismiss && act.kind != kConfirm) return records;
  for (const std::uint64_t id : alerts_of(act)) {
    ++place;
    if (act.kind == kUnmute) {
      add(Record::Kind::kUnmute, format_id(id));
      continue;
    }
    const LogPage page = waiting().read(Log::kAlerts, {.id = format_id(id)});
    std::vector<Alert> revisions;
    for (const LogEntry& entry : page.entries) {
      if (const auto alert = parse_alert(entry.message)) revisions.push_back(*alert);
    }
    if (revisions.empty()) continue;
    const std::string& series = page.entries.back().label;
    if (act.kind == kConfirm) {
      add(Record::Kind::kConfirm, pack_values(series, Confirmation::of(revisions)), series);
    } else {
      add(Record::Kind::kDismiss, SeriesDismissal{series, Dismissal::of(revisions)}.encode(),
          series);
    }
  }
  return records;
}

// Format 2 kept its mutes in the partitions alone, and damage can take from either side.
std::vector<OperatorAct> OperatorLog::acts_that_partitions_lack() const {
  struct Held {
    std::map<std::string, std::pair<Mute, std::size_t>> mutes;  // and by how many partitions
    std::size_t partitions = 0;
    std::uint64_t last_act = 0;
  };
  const auto held = std::make_shared<Held>();
  const auto look = [held](const Partition& partition) {
    ++held->partitions;
    held->last_act = std::max(held->last_act, partition.acts_through() / kRecordsOfAct);
    for (const Mute& mute : partition.mutes().all())
      ++held->mutes.try_emplace(mute.id, mute, 0).first->second.second;
  };
  waiting().complete([&](const auto& done) { engine_.ask_partitions(look, [done] { done({}); }); });
  // The partitions would pass over new acts under numbers that they have seen.
  std::vector<OperatorAct> acts(held->last_act - std::min(held->last_act, taken_));
  for (const auto& [id, each] : held->mutes) {
    if (mutes_.contains(id) || each.first.until <= wall_time()) continue;
    const OperatorAct act = OperatorAct::muting(each.first);
    acts.push_back(ended_mutes_.contains(id) ? OperatorAct{.kind = kUnmute, .ids = {act.id}} : act);
  }
  for (const Mute& mute : mutes()) {
    if (held->mutes[mute.id].second < held->partitions) acts.push_back(OperatorAct::muting(mute));
  }
  return acts;
}

Micros OperatorLog::end_pass() {
  std::erase_if(mutes_,
                [](const auto& each) { return each.second.mute.until < wall_time() - kWeek; });
  const std::uint64_t recoveries = engine_.is_ready() ? engine_.recoveries() : recoveries_seen_;
  auto acts =
      recoveries == recoveries_seen_ ? std::vector<OperatorAct>{} : acts_that_partitions_lack();
  // A mute is written again before retention can take it.
  for (const Mute& mute : mutes()) {
    if (taken_ - mutes_.at(mute.id).seq > Retention::kOperatorActs / 2)
      acts.push_back(OperatorAct::muting(mute));
  }
  std::vector<NewEntry> entries;
  for (const OperatorAct& act : acts) entries.push_back({"", act.body()});
  // It fails if an operator has acted meanwhile, since that may have ended one of these mutes.
  waiting().append(Log::kOperators, taken_, std::move(entries));
  recoveries_seen_ = recoveries;
  return acts.empty() ? kSecond : 0;
}

}  // namespace outlierd
