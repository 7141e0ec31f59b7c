#include "daemon/incidents/incident_keeper.hpp"

#include "daemon/clock.hpp"
#include "daemon/incidents/grouping_cursor.hpp"
#include "daemon/incidents/receiver_filter.hpp"
#include "daemon/store/waiting.hpp"
#include "protocol/input_error.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

// Without a cursor, as after an upgrade, it begins this many messages back.
constexpr std::uint64_t kLookBack = 10'000;
constexpr Micros kLeastSaveInterval = 5 * kSecond;
constexpr Micros kPauseForEachByteSaved = 5;
// These keep a question within a NATS message.
constexpr std::size_t kTraitsInQuestion = 8192;
constexpr std::size_t kSilencesInQuestion = 256;

std::optional<Json> parsed(const StoredAlert& stored) try {
  return Json::parse(stored.message);
} catch (const InputError&) {
  return std::nullopt;
}

}  // namespace

IncidentKeeper::IncidentKeeper(const Config& config, Engine& engine, Fleet& fleet)
    : engine_(engine),
      fleet_(fleet),
      alerts_(engine.store().alerts()),
      incidents_(engine.store().side_log(Side::kIncidents)),
      receivers_(config.integrations.receivers),
      retention_(config.server.alert_retention) {
  std::erase_if(receivers_, [](const ReceiverConfig& each) { return !each.sends_incidents; });
}

void IncidentKeeper::start() {
  if (thread_.joinable()) return;
  thread_ = std::jthread([this](const std::stop_token& stop) {
    for (stop_ = stop; !stop.stop_requested();) {
      try {
        follow();
      } catch (const std::runtime_error& error) {
        if (!stop.stop_requested()) warnings_.warn("incidents are held up: {}", error.what());
        std::unique_lock lock(news_mutex_);
        wake_.wait_for(lock, stop, 1s, [] { return false; });
      }
    }
  });
}

void IncidentKeeper::wake() {
  const std::scoped_lock lock(news_mutex_);
  has_news_ = true;
  wake_.notify_one();
}

std::uint64_t IncidentKeeper::behind() const {
  const std::uint64_t seq = alert_seq_;
  return std::max(alerts_.last_seq(), seq) - seq;
}

Membership IncidentKeeper::membership_of(std::uint64_t alert, std::uint64_t seq) {
  std::unique_lock lock(grouper_mutex_);
  if (seq > given_up_on_ && !grouped_.wait_for(lock, 2s, [&] { return alert_seq_ >= seq; }))
    given_up_on_ = alerts_.last_seq();
  const Incident* incident = grouper_ ? grouper_->incident_of(alert) : nullptr;
  if (incident == nullptr) return {};
  const bool is_alone = incident->members().size() < 2 && !incident->is_turnover();
  return {is_alone ? 0 : incident->id(), incident->is_turnover()};
}

void IncidentKeeper::follow() {
  recover();
  while (!stop_.stop_requested()) {
    const bool has_more = take_page(alerts_.last_seq());
    publish();
    save_if_due();
    if (has_more) continue;
    std::unique_lock lock(news_mutex_);
    wake_.wait_for(lock, stop_, grouper_->is_restless() ? 100ms : 1000ms,
                   [&] { return has_news_; });
    has_news_ = false;
  }
  if (!is_saved_) save();
}

void IncidentKeeper::recover() {
  const std::string stored = required(answer_to<std::string>(
      stop_, [&](auto done) { alerts_.load_cursor(GroupingCursor::kName, std::move(done)); }));
  auto cursor = GroupingCursor::decode(stored);
  const std::uint64_t last_alert = page_of(alerts_, {.limit = 0}, stop_).last_seq;
  incident_seq_ = page_of(incidents_, {.limit = 0}, stop_).last_seq;
  if (!cursor || cursor->alert_seq > last_alert) {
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
  for (std::uint64_t after = cursor->incident_seq; after < incident_seq_;) {
    const AlertPage page = page_of(incidents_, {after}, stop_);
    if (page.through <= std::exchange(after, page.through))
      throw std::runtime_error("their log cannot be read to its end");
    for (const StoredAlert& each : page.alerts) {
      const auto message = parsed(each);
      auto reported = message ? incident_of(*message) : std::nullopt;
      if (!reported) continue;
      reported_through = std::max<std::uint64_t>(reported_through, (*message)["alert_seq"].count());
      grouper.recall(std::move(*reported));
    }
  }
  {
    const std::scoped_lock lock(grouper_mutex_);
    grouper_.emplace(std::move(grouper));
    alert_seq_ = cursor->alert_seq;
  }
  while (take_page(std::min(reported_through, last_alert))) {
  }
  const std::scoped_lock lock(grouper_mutex_);
  grouper_->resume(wall_time());
  is_saved_ = false;
}

bool IncidentKeeper::take_page(std::uint64_t up_to) {
  const std::uint64_t after = alert_seq_;
  if (after >= up_to) return false;
  const AlertPage page =
      page_of(alerts_, {after, std::min(up_to - after, AlertQuery{}.limit)}, stop_);
  std::vector<MemberAlert> alerts;
  for (const StoredAlert& each : page.alerts) {
    const auto message = is_muted(each.message) ? std::nullopt : parsed(each);
    auto alert = message ? member_alert_of(*message) : std::nullopt;
    if (!alert) continue;
    // People have had it from an earlier version, which had no such field.
    alert->history |= (*message)["muted"].is_null();
    for (const ReceiverConfig& receiver : receivers_) {
      if (filter_of(receiver) != 0 && is_for(receiver, alert->series, name_of(alert->type)))
        alert->filters.push_back(filter_of(receiver));
    }
    alerts.push_back(std::move(*alert));
  }
  mark_turnover(alerts);
  const std::scoped_lock lock(grouper_mutex_);
  grouper_->take(std::move(alerts), wall_time());
  alert_seq_ = page.through;
  is_saved_ = false;
  grouped_.notify_all();
  return page.through > after && page.through < up_to;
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
  const auto parts = required(answer_to<std::vector<std::string>>(stop_, [&](auto done) {
    fleet_.ask("census", SharedInventory::question(traits, silences), std::move(done));
  }));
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

void IncidentKeeper::publish() {
  std::unique_lock lock(grouper_mutex_);
  if (const Micros now = steady_time(); now >= next_sweep_) {
    // Not at the start, when a wrong clock is likeliest.
    if (next_sweep_ > 0) grouper_->give_up_before(wall_time() - retention_);
    next_sweep_ = now + kHour;
  }
  const std::vector<IncidentReport> reports = grouper_->next_reports(wall_time());
  lock.unlock();
  if (reports.empty()) return;
  const SharedRules rules = engine_.rules();
  std::vector<NewAlert> messages;
  for (const IncidentReport& report : reports) {
    const auto& series = report.profile.series;
    const Zone& zone = *rules->time_reading(series.empty() ? "" : series[0]).zone;
    messages.push_back(
        {label_of(report.filters), incident_body(report, alert_seq_, zone), report.history});
  }
  const std::string error = required(answer_to<std::string>(stop_, [&](auto done) {
    incidents_.append(incident_seq_, std::move(messages), std::move(done));
  }));
  if (!error.empty()) throw std::runtime_error(error);
  incident_seq_ += reports.size();
  is_saved_ = false;
}

void IncidentKeeper::save_if_due() {
  if (!is_saved_ && steady_time() >= next_save_) save();
}

void IncidentKeeper::save() {
  std::string cursor = GroupingCursor{alert_seq_, incident_seq_, grouper_->state()}.encode();
  next_save_ = steady_time() + kLeastSaveInterval + kPauseForEachByteSaved * std::ssize(cursor);
  alerts_.save_cursor(GroupingCursor::kName, std::move(cursor));
  is_saved_ = true;
}

}  // namespace outlierd
