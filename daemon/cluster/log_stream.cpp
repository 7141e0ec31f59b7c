#include "daemon/cluster/log_stream.hpp"

#include <algorithm>

#include "core/numeric/hash.hpp"
#include "daemon/clock.hpp"
#include "daemon/cluster/requests.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd::cluster {
namespace {

constexpr std::size_t kRecentEntries = 10'000;
constexpr std::uint64_t kRecalledAtStart = 1000;
constexpr Micros kPatience = 2 * kSecond;

LogEntry entry_of(const StreamMessage& stored, bool is_copy = false) {
  auto message = unpack<LogMessage>(stored.data);
  return LogEntry::of_body(is_copy ? message.cause : stored.seq, std::move(message.label),
                           message.body, message.history, stored.stored_at);
}

std::string key_of_series(const std::string& series) {
  return std::to_string(partition_of(stable_hash(series)));
}

// What becomes of one id in a batch of messages.
struct Mentions {
  std::string key;          // in its log
  std::size_t through = 0;  // its last is among so many of the batch
  std::size_t ended_through = 0;
};

}  // namespace

std::optional<std::uint64_t> LogStream::append(std::span<const LogMessage> messages,
                                               PublishOptions options) {
  // A search by id reads through an alert's batch.
  constexpr std::size_t kLargestBatch = 32;
  std::optional<std::uint64_t> seq;
  for (std::size_t first = 0; first < messages.size() && (first == 0 || seq);
       first += kLargestBatch) {
    seq = append_batch(messages.subspan(first, std::min(kLargestBatch, messages.size() - first)),
                       options);
  }
  return seq;
}

std::optional<std::uint64_t> LogStream::append_batch(std::span<const LogMessage> messages,
                                                     PublishOptions& options) {
  Requests requests(nats_);
  std::vector<std::string> ids;
  std::map<std::string, Mentions> mentions;
  for (const LogMessage& message : messages) {
    const LogEntry entry = LogEntry::of_body(0, "", message.body, false, 0);
    const std::string& id = ids.emplace_back(format_id(entry.id));
    Mentions& of_id = mentions[id];
    of_id.key = log_ == Log::kAlerts ? key_of_series(message.label) : key_of_id(id);
    of_id.through = ids.size();
    if (!entry.is_open) of_id.ended_through = ids.size();
    if (message.evidence.empty()) continue;
    requests.publish(streams_.of(Log::kEvidence), key_of_id(id),
                     pack(LogMessage{0, 0, false, "", message.evidence}));
  }
  for (const auto& [id, of_id] : mentions) {
    if (log_ == Log::kAlerts) {
      requests.publish(
          streams_.alert_index, key_of_id(id),
          pack(IndexEntry{id, of_id.key, options.expected.value_or(0), of_id.through}));
    }
    if (of_id.ended_through > 0 && can_be_open(log_))
      requests.purge(streams_.open_entries, open_key(log_, of_id.key, id));
  }
  // In this order, a failure leaves no alert without its index, and no copy of what has ended.
  requests.wait();

  std::optional<std::uint64_t> seq;
  for (std::size_t i = 0; i < messages.size(); ++i) {
    const LogMessage& message = messages[i];
    const Mentions& of_id = mentions[ids[i]];
    seq = nats_.publish(stream_, of_id.key, pack(message), options);
    if (!seq) break;
    if (options.expected) options.expected = seq;
    if (options.expected_in_stream) options.expected_in_stream = seq;
    keep_for_follower(message, *seq);
    if (i < of_id.ended_through) continue;
    requests.publish(streams_.open_entries, open_key(log_, of_id.key, ids[i]),
                     pack(LogMessage{*seq, 0, message.history, message.label, message.body}));
  }
  requests.wait();
  return seq;
}

void LogStream::keep_for_follower(const LogMessage& message, std::uint64_t seq) {
  if (!is_followed_) return;
  LogEntry entry =
      LogEntry::of_body(seq, message.label, message.body, message.history, wall_time());
  const std::scoped_lock lock(mutex_);
  if (own_.size() < kRecentEntries) own_.emplace(seq, std::move(entry));
}

void LogStream::follow(std::function<void(LogEntry)> on_stored) {
  if (is_followed_) return;
  news_after_ = nats_.extent(stream_).second;
  on_stored_ = std::move(on_stored);
  followed_ = news_after_ - std::min(news_after_, kRecalledAtStart);
  note_stored(news_after_);
  is_followed_ = true;
  worker_.start([this] { return take_next(); });
}

void LogStream::note_stored(std::uint64_t seq) {
  const std::scoped_lock lock(mutex_);
  if (seq <= last_seq_) return;
  last_seq_ = seq;
  worker_.wake();
}

std::optional<LogEntry> LogStream::next(const std::string& key, std::uint64_t after) {
  const auto message = nats_.next(stream_, key, after);
  return message ? std::optional(entry_of(*message)) : std::nullopt;
}

std::optional<LogEntry> LogStream::next_to_follow() {
  {
    const std::scoped_lock lock(mutex_);
    own_.erase(own_.begin(), own_.upper_bound(followed_));
    if (auto own = own_.extract(followed_ + 1)) return std::move(own.mapped());
  }
  return next("*", followed_);
}

Micros LogStream::take_next() {
  const auto entry = next_to_follow();
  if (!entry) return followed_ < last_seq_ ? 50 * kMillisecond : kSecond;
  {
    const std::scoped_lock lock(mutex_);
    recent_.push_back(*entry);
    if (recent_.size() > kRecentEntries) recent_.pop_front();
  }
  note_stored(followed_ = entry->seq);
  if (entry->seq > news_after_) on_stored_(*entry);
  // One that had not been announced has woken the worker, since more may lie behind it.
  return followed_ < last_seq_ ? 0 : kSecond;
}

std::uint64_t LogStream::read_open(const std::string& key, std::uint64_t after, std::size_t limit,
                                   Found& found) {
  for (std::optional<StreamMessage> copy;
       found.size() < limit && (copy = nats_.next(streams_.open_entries, key, after));
       after = copy->seq) {
    const LogEntry entry = entry_of(*copy, true);
    found[entry.seq] = entry;
  }
  return after;
}

LogStream::Found LogStream::find(const std::string& id) {
  Found found;
  const std::string key = key_of_id(id);
  const Stream& keyed = log_ == Log::kAlerts ? streams_.alert_index : stream_;
  const std::uint64_t end = nats_.last(keyed, key).value_or(StreamMessage{}).seq;
  for (std::uint64_t after = 0; after < end;) {
    std::optional<StreamMessage> message;
    if (!wait_until(kPatience,
                    [&] { return (message = nats_.next(keyed, key, after)).has_value(); }))
      throw Unavailable("a replica lags");
    after = message->seq;
    if (log_ != Log::kAlerts) {
      found[after] = entry_of(*message);
    } else if (const auto place = unpack<IndexEntry>(message->data); place.id.starts_with(id)) {
      std::uint64_t seq = place.after;
      for (std::uint64_t left = place.within; left > 0; --left) {
        const auto entry = next(place.partition, seq);
        if (!entry) break;
        found[seq = entry->seq] = *entry;
      }
    }
  }
  // Format 1 kept no index.
  const std::scoped_lock lock(mutex_);
  for (const LogEntry& entry : recent_) {
    if (entry.seq <= news_after_ && format_id(entry.id).starts_with(id)) found[entry.seq] = entry;
  }
  return found;
}

void LogStream::read_in_order(const LogQuery& query, LogPage& page) {
  std::size_t bytes = 0;
  std::uint64_t after = std::max(query.after, page.first_seq - 1);
  const auto is_met = [&] { return query.is_met_by(page.entries.size(), bytes); };
  const auto take = [&](const LogEntry& entry) {
    if (entry.seq > after && (query.series.empty() || entry.label == query.series))
      bytes += page.entries.emplace_back(entry).message.size();
    after = std::max(after, entry.seq);
  };
  if (query.newest && after < page.last_seq)
    wait_until(kPatience, [&] { return followed_ >= page.last_seq; });
  {
    const std::scoped_lock lock(mutex_);
    const bool is_held = query.newest || (!recent_.empty() && recent_.front().seq <= after + 1);
    for (auto entry = recent_.begin();
         is_held && entry != recent_.end() && (query.newest || !is_met()); ++entry)
      take(*entry);
  }
  page.through = after;
  if (query.newest) {
    const auto kept = static_cast<std::ptrdiff_t>(std::min(query.limit, page.entries.size()));
    page.entries.erase(page.entries.begin(), page.entries.end() - kept);
    return;
  }
  const std::string key = query.series.empty() ? "*" : key_of_series(query.series);
  // Without a filter the next one is known to exist, so its absence is a replica's lag.
  const auto took_next = [&] {
    const auto entry = next(key, after);
    if (entry) take(*entry);
    return entry.has_value();
  };
  while (after < page.last_seq && !is_met() && wait_until(key == "*" ? kPatience : 0, took_next)) {
  }
  page.through = key == "*" || is_met() ? after : std::max(after, page.last_seq);
  if (!page.entries.empty()) page.last_seq = std::max(page.last_seq, page.entries.back().seq);
}

LogPage LogStream::read(const LogQuery& query) try {
  LogPage page;
  std::tie(page.first_seq, page.last_seq) = nats_.extent(stream_);
  note_stored(page.last_seq);
  const bool is_trimmed = query.after + 1 < page.first_seq;
  Found found;
  if (query.only_open) {
    page.through = read_open(open_key(log_, "*", "*"), query.after, query.limit, found);
  } else if (!query.id.empty()) {
    found = find(query.id);
    if (is_trimmed) read_open(open_key(log_, "*", query.id), 0, SIZE_MAX, found);
    std::erase_if(
        found, [&](const auto& each) { return !format_id(each.second.id).starts_with(query.id); });
  } else if (is_trimmed && !query.series.empty()) {
    read_open(open_key(log_, key_of_series(query.series), "*"), 0, SIZE_MAX, found);
    std::erase_if(found, [&](const auto& each) {
      return each.second.label != query.series || each.first <= query.after ||
             each.first >= page.first_seq;
    });
  }
  for (auto& each : found) page.entries.push_back(std::move(each.second));
  if (!query.only_open && query.id.empty()) read_in_order(query, page);
  return page;
} catch (const std::runtime_error& error) {
  return {error.what(), {}};
}

}  // namespace outlierd::cluster
