#include "daemon/incidents/incident_keeper.hpp"

#include "daemon/clock.hpp"
#include "daemon/incidents/receiver_filter.hpp"
#include "protocol/stored/grouping_cursor.hpp"
#include "protocol/stored/operator_act.hpp"
#include "protocol/wire/incident_json.hpp"
#include "protocol/wire/revision.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

// Without a cursor, as after an upgrade, it begins this many messages back.
constexpr std::uint64_t kLookBack = 10'000;
constexpr Micros kLeastSaveInterval = 5 * kSecond;
constexpr Micros kPauseForEachByteSaved = 5;
// These keep a question or an entry within a NATS message.
constexpr std::size_t kMembersInEntry = 10'000;
constexpr std::size_t kTraitsInQuestion = 8192;
constexpr std::size_t kSilencesInQuestion = 256;

}  // namespace

IncidentKeeper::IncidentKeeper(const Config& config, Engine& engine, Fleet& fleet)
    : LogFollower(engine.store(), Log::kAlerts, "incidents are held up"),
      engine_(engine),
      fleet_(fleet),
      receivers_(config.integrations.receivers),
      retention_(config.server.alert_retention) {
  std::erase_if(receivers_, [](const ReceiverConfig& each) { return !each.sends_incidents; });
}

IncidentKeeper::~IncidentKeeper() {
  if (stop() && !is_saved_) save();
}

std::uint64_t IncidentKeeper::behind() const {
  const std::uint64_t seq = alert_seq_;
  return std::max(engine_.store().last_seq(Log::kAlerts), seq) - seq;
}

Membership IncidentKeeper::membership_of(std::uint64_t alert, std::uint64_t seq) {
  std::unique_lock lock(grouper_mutex_);
  if (seq > given_up_on_ && !grouped_.wait_for(lock, 2s, [&] { return alert_seq_ >= seq; }))
    given_up_on_ = engine_.store().last_seq(Log::kAlerts);
  const Incident* incident = grouper_ ? grouper_->incident_of(alert) : nullptr;
  if (incident == nullptr) return {};
  const bool is_alone = incident->members().size() < 2 && !incident->is_turnover();
  return {is_alone ? 0 : incident->id(), incident->is_turnover()};
}

std::uint64_t IncidentKeeper::resume() {
  const std::string stored = waiting().cursor(GroupingCursor::kName);
  auto cursor = GroupingCursor::decode(stored);
  const std::uint64_t last_alert = waiting().last_seq(Log::kAlerts);
  incident_seq_ = waiting().last_seq(Log::kIncidents);
  const bool is_lost = !cursor || cursor->alert_seq > last_alert;
  if (is_lost) {
    if (!stored.empty())
      log::error("the stored incidents are damaged; recent ones are grouped again");
    cursor = {last_alert - std::min(last_alert, kLookBack),
              incident_seq_ - std::min(incident_seq_, 2 * kLookBack)};
  }
  Grouper::Options options{[this](auto traits) { return sizes_of(traits); }};
  for (const ReceiverConfig& receiver : receivers_)
    options.thresholds.push_back(receiver.min_score);
  Grouper grouper(std::move(options));
  grouper.restore(std::move(cursor->state));
  std::uint64_t reported_through = cursor->alert_seq;
  const auto recall = [&](const LogEntry& entry) {
    Revision revision = Revision::parse(entry.message);
    reported_through = std::min(std::max(reported_through, revision.alert_seq), last_alert);
    if (revision.incident) grouper.recall(std::move(*revision.incident));
  };
  if (is_lost) waiting().for_each_open(Log::kIncidents, recall);
  for (std::uint64_t after = cursor->incident_seq; after < incident_seq_;) {
    const LogPage page = waiting().read(Log::kIncidents, {after});
    if (page.through <= std::exchange(after, page.through))
      throw std::runtime_error("their log cannot be read to its end");
    std::ranges::for_each(page.entries, recall);
  }
  {
    const std::scoped_lock lock(grouper_mutex_);
    grouper_.emplace(std::move(grouper));
    alert_seq_ = cursor->alert_seq;
  }
  for (std::uint64_t after = UINT64_MAX; alert_seq_ < reported_through && alert_seq_ != after;) {
    after = alert_seq_;
    group(waiting().read(Log::kAlerts,
                         {after, std::min(reported_through - after, LogQuery{}.limit)}));
  }
  members_logged_.clear();
  const std::scoped_lock lock(grouper_mutex_);
  grouper_->resume(wall_time());
  is_saved_ = false;
  return alert_seq_;
}

void IncidentKeeper::take(const LogPage& page) {
  group(page);
  publish();
}

Micros IncidentKeeper::end_pass() {
  give_up_lost_incidents();
  publish();
  return grouper_->is_restless() ? 100 * kMillisecond : kSecond;
}

void IncidentKeeper::group(const LogPage& page) {
  std::vector<MemberAlert> alerts;
  for (const LogEntry& entry : page.entries) {
    Revision revision = entry.is_muted ? Revision{} : Revision::parse(entry.message);
    if (!revision.alert) continue;
    MemberAlert& alert = alerts.emplace_back(std::move(*revision.alert));
    // People have had it from a version without incidents.
    alert.history |= revision.is_of_format_1;
    for (const ReceiverConfig& receiver : receivers_) {
      if (filter_of(receiver) != 0 && is_for(receiver, alert.series, alert.type))
        alert.filters.push_back(filter_of(receiver));
    }
  }
  mark_turnover(alerts);
  const std::scoped_lock lock(grouper_mutex_);
  grouper_->take(std::move(alerts), wall_time());
  alert_seq_ = page.through;
  is_saved_ = false;
  grouped_.notify_all();
}

void IncidentKeeper::mark_turnover(std::vector<MemberAlert>& alerts) {
  std::vector<MemberAlert*> silent;
  std::vector<Turnover::Question> questions;
  for (MemberAlert& alert : alerts) {
    if (alert.type != AlertType::kSilence || alert.is_final || alert.history) continue;
    silent.push_back(&alert);
    questions.push_back({alert.series, alert.onset, alert.detected_at - alert.onset, alert.step});
  }
  for (std::size_t first = 0; first < silent.size(); first += kSilencesInQuestion) {
    const std::size_t count = std::min(kSilencesInQuestion, silent.size() - first);
    const auto evidence = ask_inventory({}, std::span(questions).subspan(first, count)).evidence;
    for (std::size_t i = 0; i < count; ++i) {
      MemberAlert& alert = *silent[first + i];
      alert.is_turnover = evidence[i].shows_turnover(alert.series);
      if (!alert.is_turnover) continue;
      engine_.submit({.kind = Record::Kind::kRetire,
                      .payload = alert.series,
                      .partition = partition_of(stable_hash(alert.series))});
    }
  }
}

SharedInventory::Answer IncidentKeeper::ask_inventory(
    std::span<const std::uint64_t> traits, std::span<const Turnover::Question> silences) {
  const auto parts = waiting().wait_for<std::vector<std::string>>([&](const auto& done) {
    fleet_.ask("census", SharedInventory::question(traits, silences), done);
  });
  return SharedInventory::sum_of(parts, traits.size(), silences.size());
}

std::vector<std::int64_t> IncidentKeeper::sizes_of(std::span<const std::uint64_t> traits) {
  std::vector<std::int64_t> sizes;
  while (sizes.size() < traits.size()) {
    const std::size_t count = std::min(kTraitsInQuestion, traits.size() - sizes.size());
    const auto some = ask_inventory(traits.subspan(sizes.size(), count), {}).sizes;
    sizes.insert(sizes.end(), some.begin(), some.end());
  }
  return sizes;
}

// Damage may have taken the last messages of their alerts.
void IncidentKeeper::give_up_lost_incidents() {
  if (steady_time() < next_sweep_) return;
  // Not at the start, when a wrong clock is likeliest.
  if (std::exchange(next_sweep_, steady_time() + kHour) == 0) return;
  std::set<std::uint64_t> open;
  waiting().for_each_open(Log::kAlerts, [&](const LogEntry& entry) { open.insert(entry.id); });
  const std::scoped_lock lock(grouper_mutex_);
  grouper_->give_up_before(wall_time() - retention_, open);
}

// An incident's messages list only its strongest alerts, and operators' acts must reach all.
std::vector<NewEntry> IncidentKeeper::new_members() {
  std::vector<NewEntry> entries;
  for (const Incident* incident : grouper_->restless()) {
    const auto& members = incident->members();
    if (members.size() < 2 || incident->has_ended()) continue;
    for (std::size_t& logged = members_logged_[incident->id()]; logged < members.size();) {
      std::vector<std::uint64_t> ids;
      while (logged < members.size() && ids.size() < kMembersInEntry)
        ids.push_back(members[logged++].id);
      entries.push_back({"", members_body(incident->id(), ids, true)});
    }
  }
  return entries;
}

void IncidentKeeper::publish() {
  std::unique_lock lock(grouper_mutex_);
  std::vector<NewEntry> members = new_members();
  const std::vector<IncidentReport> reports = grouper_->next_reports(wall_time());
  lock.unlock();
  const SharedRules rules = engine_.rules();
  std::vector<NewEntry> messages;
  for (const IncidentReport& report : reports) {
    const auto& series = report.profile.series;
    const Zone& zone = *rules->time_reading(series.empty() ? "" : series[0]).zone;
    messages.push_back(
        {label_of(report.filters), incident_body(report, alert_seq_, zone), report.history});
    if (report.state != IncidentState::kOpen && members_logged_.erase(report.id) > 0)
      members.push_back({"", members_body(report.id, {}, false)});
  }
  waiting().append(Log::kMembers, {}, std::move(members));
  waiting().append(Log::kIncidents, incident_seq_, std::move(messages));
  incident_seq_ += reports.size();
  is_saved_ &= reports.empty();
  if (!is_saved_ && steady_time() >= next_save_) save();
}

void IncidentKeeper::save() {
  std::string cursor = GroupingCursor{alert_seq_, incident_seq_, grouper_->state()}.encode();
  next_save_ = steady_time() + kLeastSaveInterval + kPauseForEachByteSaved * std::ssize(cursor);
  engine_.store().save_cursor(GroupingCursor::kName, std::move(cursor));
  is_saved_ = true;
}

}  // namespace outlierd
