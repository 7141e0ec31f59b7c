#include "daemon/cluster/alert_reader.hpp"

#include <algorithm>
#include <utility>

#include "core/numeric/hash.hpp"
#include "protocol/alert_text.hpp"

namespace outlierd::cluster {
namespace {

constexpr std::size_t kRecentAlerts = 10'000;
constexpr std::uint64_t kRecalledAtStart = 1000;
constexpr Micros kPatience = 2 * kSecond;

}  // namespace

void AlertReader::start(StoreListener& listener, std::uint64_t seq) {
  told_from_ = seq;
  followed_ = seq - std::min(seq, kRecalledAtStart);
  note_stored(seq);
  worker_.start([this, &listener] { return follow(listener); });
}

void AlertReader::note_stored(std::uint64_t seq) {
  const std::scoped_lock lock(mutex_);
  if (seq <= last_seq_) return;
  last_seq_ = seq;
  worker_.wake();
}

std::optional<StoredAlert> AlertReader::next(const std::string& key, std::uint64_t after) {
  const auto message = nats_.next(streams_.alerts, key, after);
  if (!message) return std::nullopt;
  auto alert = unpack<AlertMessage>(message->data);
  return StoredAlert{message->seq, std::move(alert.series), alert_message(message->seq, alert.body),
                     alert.history, message->stored_at};
}

Micros AlertReader::follow(StoreListener& listener) {
  const auto alert = next("*", followed_);
  if (!alert) return followed_ < last_seq_ ? 50 * kMillisecond : kSecond;
  {
    const std::scoped_lock lock(mutex_);
    recent_.push_back(*alert);
    if (recent_.size() > kRecentAlerts) recent_.pop_front();
  }
  note_stored(followed_ = alert->seq);
  if (alert->seq > told_from_) listener.on_alerts_stored({*alert});
  return 0;
}

AlertPage AlertReader::read(const AlertQuery& query) try {
  AlertPage page;
  std::tie(page.first_seq, page.last_seq) = nats_.extent(streams_.alerts);
  note_stored(page.last_seq);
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
