#include "daemon/cluster/log_reader.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "core/numeric/hash.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd::cluster {
namespace {

constexpr std::size_t kRecentAlerts = 10'000;
constexpr std::uint64_t kRecalledAtStart = 1000;
constexpr Micros kPatience = 2 * kSecond;

StoredAlert stored_from(const Message& message) {
  auto alert = unpack<AlertMessage>(message.data);
  return {message.seq, std::move(alert.series), alert_message(message.seq, alert.body),
          alert.history, message.stored_at};
}

}  // namespace

void LogReader::start(SideLog::OnStored on_stored) {
  if (on_stored_) return;
  const std::uint64_t seq = nats_.extent(stream_).second;
  on_stored_ = std::move(on_stored);
  told_from_ = seq;
  followed_ = seq - std::min(seq, kRecalledAtStart);
  note_stored(seq);
  worker_.start([this] { return follow(); });
}

void LogReader::note_stored(std::uint64_t seq) {
  const std::scoped_lock lock(mutex_);
  if (seq <= last_seq_) return;
  last_seq_ = seq;
  worker_.wake();
}

std::optional<StoredAlert> LogReader::next(const std::string& key, std::uint64_t after) {
  const auto message = nats_.next(stream_, key, after);
  return message ? std::optional(stored_from(*message)) : std::nullopt;
}

Micros LogReader::follow() {
  const auto alert = next("*", followed_);
  if (!alert) return followed_ < last_seq_ ? 50 * kMillisecond : kSecond;
  {
    const std::scoped_lock lock(mutex_);
    recent_.push_back(*alert);
    if (recent_.size() > kRecentAlerts) recent_.pop_front();
  }
  note_stored(followed_ = alert->seq);
  if (alert->seq > told_from_) on_stored_({*alert});
  return 0;
}

std::vector<StoredAlert> LogReader::find(const AlertQuery& query) {
  std::map<std::uint64_t, StoredAlert> found;
  const auto consider = [&](const std::optional<StoredAlert>& alert) {
    if (alert && id_in(alert->message).starts_with(query.id)) found[alert->seq] = *alert;
  };
  const std::string key = key_of_id(query.id);
  const Stream& keyed = index_ != nullptr ? *index_ : stream_;
  const std::uint64_t end = nats_.last(keyed, key).value_or(Message{}).seq;
  for (std::uint64_t after = 0; after < end && found.size() < query.limit;) {
    std::optional<Message> message;
    if (!wait_until(kPatience,
                    [&] { return (message = nats_.next(keyed, key, after)).has_value(); }))
      throw Unavailable("a replica lags");
    after = message->seq;
    if (index_ == nullptr) {
      consider(stored_from(*message));
    } else if (const auto entry = unpack<IndexEntry>(message->data);
               entry.id.starts_with(query.id)) {
      consider(next(entry.partition, entry.after));
    }
  }
  // An earlier version kept no index.
  const std::scoped_lock lock(mutex_);
  for (const StoredAlert& alert : recent_) {
    if (id_in(alert.message).starts_with(query.id)) found[alert.seq] = alert;
  }
  std::vector<StoredAlert> alerts;
  alerts.reserve(found.size());
  for (auto& each : found) alerts.push_back(std::move(each.second));
  return alerts;
}

AlertPage LogReader::read(const AlertQuery& query) try {
  AlertPage page;
  std::tie(page.first_seq, page.last_seq) = nats_.extent(stream_);
  note_stored(page.last_seq);
  if (!query.id.empty()) {
    page.alerts = find(query);
    return page;
  }
  const auto is_wanted = [&](const StoredAlert& alert) {
    return query.series.empty() || alert.series == query.series;
  };
  std::size_t bytes = 0;
  const auto is_met = [&] { return query.is_met_by(page.alerts.size(), bytes); };
  const auto add = [&](const StoredAlert& alert) {
    bytes += page.alerts.emplace_back(alert).message.size();
  };
  std::uint64_t after = std::max(query.after, page.first_seq - 1);
  if (query.newest && after < page.last_seq)
    wait_until(kPatience, [&] { return followed_ >= page.last_seq; });
  {
    const std::scoped_lock lock(mutex_);
    const bool is_held = query.newest || (!recent_.empty() && recent_.front().seq <= after + 1);
    for (auto alert = recent_.begin();
         is_held && alert != recent_.end() && (query.newest || !is_met()); ++alert) {
      if (alert->seq > after && is_wanted(*alert)) add(*alert);
      after = std::max(after, alert->seq);
    }
  }
  if (query.newest) {
    page.alerts.erase(
        page.alerts.begin(),
        page.alerts.end() - static_cast<std::ptrdiff_t>(std::min(query.limit, page.alerts.size())));
    page.through = after;
    return page;
  }
  const std::string key =
      query.series.empty() ? "*" : std::to_string(partition_of(stable_hash(query.series)));
  while (after < page.last_seq && !is_met()) {
    std::optional<StoredAlert> alert;
    // Without a filter the next one is known to exist, so its absence is a replica's lag.
    if (!wait_until(key == "*" ? kPatience : 0,
                    [&] { return (alert = next(key, after)).has_value(); }))
      break;
    after = alert->seq;
    if (is_wanted(*alert)) add(*alert);
  }
  page.through = key == "*" || is_met() ? after : std::max(after, page.last_seq);
  if (!page.alerts.empty()) page.last_seq = std::max(page.last_seq, page.alerts.back().seq);
  return page;
} catch (const std::runtime_error& error) {
  return {error.what(), {}};
}

}  // namespace outlierd::cluster
