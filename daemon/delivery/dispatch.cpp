#include "daemon/delivery/dispatch.hpp"

#include <fmt/format.h>

#include "daemon/log.hpp"
#include "protocol/input_error.hpp"
#include "protocol/text.hpp"

namespace outlierd {
namespace {

constexpr int kCursorFormat = 1;
constexpr std::size_t kSeriesInDigest = 10;
// Long enough for a burst to arrive whole.
constexpr Micros kDigestGathering = 2 * kSecond;
// Alertmanager keeps an alert this long without a reminder, as through a restart of ours.
constexpr Micros kLease = 15 * kMinute;

bool is_over(const Json& message) {
  return message["final"].is_true() || !message["ended_at"].is_null();
}

// Labels are an alert's identity there, so all that can change is an annotation.
void write_for_alertmanager(const Json& message, Micros since, Micros now, JsonWriter& json) {
  json.begin_object().key("labels").begin_object().field("alertname", "Outlier");
  json.field("series", message["series"].text()).field("id", message["id"].text()).end_object();
  json.key("annotations").begin_object();
  for (const char* key :
       {"summary", "type", "state", "time", "score", "value", "expected", "effect"}) {
    const Json& value = message[key];
    if (!value.is_null()) json.field(key, value.string() ? value.text() : value.dump());
  }
  json.end_object().field("startsAt", Time{std::min(since, now)});
  json.field("endsAt", Time{is_over(message) ? now : now + kLease}).end_object();
}

}  // namespace

Dispatch::Dispatch(ReceiverConfig config, std::string log_id, std::uint64_t seq,
                   std::string_view stored)
    : config_(std::move(config)), log_id_(std::move(log_id)), seq_(seq) {
  Json cursor;
  try {
    if (!stored.empty()) cursor = Json::parse(stored);
  } catch (const InputError& error) {
    log::warn("the stored place of the receiver {} is damaged, so it starts from now: {}",
              config_.name, error.what());
  }
  if (cursor["log_id"].text() != log_id_) return;
  seq_ = cursor["seq"].count();
  hour_began_ = cursor["hour_began"].count();
  spent_ = cursor["spent"].count();
  digest_not_before_ = cursor["digest_not_before"].count();
  digest_count_ = cursor["digest_count"].count();
  digest_after_seq_ = cursor["digest_after_seq"].count();
  for (const Json& name : cursor["digest_series"].elements()) digest_series_.push_back(name.text());
  for (const auto& [id, told] : cursor["open"].members())
    open_[id] = {told["since"].count(), told["message"]};
}

std::string Dispatch::cursor() const {
  JsonWriter json;
  json.begin_object().field("format", kCursorFormat).field("log_id", log_id_).field("seq", seq_);
  json.field("hour_began", hour_began_)
      .field("spent", spent_)
      .field("digest_not_before", digest_not_before_);
  json.field("digest_count", digest_count_).field("digest_after_seq", digest_after_seq_);
  json.field("digest_series", digest_series_).key("open").begin_object();
  for (const auto& [id, told] : open_) {
    told.message.write(json.key(id).begin_object().field("since", told.since).key("message"));
    json.end_object();
  }
  return json.end_object().end_object().take();
}

Dispatch::Fate Dispatch::fate_of(const StoredAlert& alert, const Json& message, Micros now) const {
  const std::string id = message["id"].text();
  if (open_.contains(id)) return Fate::kRevise;
  const std::string state = message["state"].text();
  // SILENCE has no score, and is never too weak.
  const bool is_weak = message["score"].number().value_or(config_.min_score) < config_.min_score;
  if (alert.history || is_weak || now - alert.stored_at > config_.max_age || state == "retracted" ||
      state == "resolved" || digested_.contains(id) || !glob_matches(config_.match, alert.series)) {
    return Fate::kPassOver;
  }
  return (is_hour_over(now) ? 0 : spent_) < config_.alerts_per_hour ? Fate::kNotify : Fate::kDigest;
}

std::string Dispatch::body_of(const StoredAlert& alert, Micros now) const {
  const Json message = Json::parse(alert.message);
  const Fate fate = fate_of(alert, message, now);
  if (fate != Fate::kRevise && fate != Fate::kNotify) return {};
  if (!config_.is_alertmanager) return alert.message;
  JsonWriter json;
  write_for_alertmanager(message,
                         fate == Fate::kRevise ? open_.at(message["id"].text()).since : now, now,
                         json.begin_array());
  return json.end_array().take();
}

Json Dispatch::for_reminders(const Json& message) const {
  return config_.is_alertmanager && !is_over(message) ? message : Json();
}

void Dispatch::renew_budget(Micros now) {
  if (!is_hour_over(now)) return;
  hour_began_ = now;
  spent_ = 0;
}

void Dispatch::note(const StoredAlert& alert, Micros now) {
  const Json message = Json::parse(alert.message);
  const std::string id = message["id"].text();
  const Fate fate = fate_of(alert, message, now);
  if (fate == Fate::kNotify || fate == Fate::kDigest) renew_budget(now);
  if (fate == Fate::kRevise) open_[id].message = for_reminders(message);
  if (fate == Fate::kNotify) {
    ++spent_;
    open_[id] = {now, for_reminders(message)};
  }
  if (fate == Fate::kDigest) {
    if (digest_count_++ == 0) {
      digest_after_seq_ = alert.seq - 1;
      digest_not_before_ = std::clamp(digest_not_before_, now + kDigestGathering, now + kHour);
    }
    if (digest_series_.size() < kSeriesInDigest) digest_series_.push_back(alert.series);
    digested_.insert(id);
  }
  if (message["final"].is_true()) {
    open_.erase(id);
    digested_.erase(id);
  }
  seq_ = alert.seq;
}

std::string Dispatch::body_of_digest(Micros now) const {
  if (digest_count_ == 0 || (now < digest_not_before_ && digest_not_before_ <= now + kHour))
    return {};
  const std::string summary =
      fmt::format("{} more alerts, past the budget of {} an hour, on {}{}", digest_count_,
                  config_.alerts_per_hour, fmt::join(digest_series_, ", "),
                  digest_count_ > digest_series_.size() ? " and others" : "");
  JsonWriter json;
  if (!config_.is_alertmanager) {
    json.begin_object().field("v", 1).field("digest", true).field("count", digest_count_);
    json.field("after_seq", digest_after_seq_).field("series", digest_series_);
    return json.field("summary", summary).end_object().take();
  }
  json.begin_array()
      .begin_object()
      .key("labels")
      .begin_object()
      .field("alertname", "OutlierDigest")
      .end_object();
  json.key("annotations").begin_object().field("summary", summary);
  json.field("after_seq", std::to_string(digest_after_seq_)).end_object();
  json.field("startsAt", Time{now}).field("endsAt", Time{now + kHour + kLease});
  return json.end_object().end_array().take();
}

void Dispatch::note_digest(Micros now) {
  digest_not_before_ = is_hour_over(now) ? now : hour_began_ + kHour;
  digest_count_ = 0;
  digest_series_.clear();
}

std::string Dispatch::body_of_reminder(Micros now) const {
  if (!config_.is_alertmanager) return {};
  JsonWriter json;
  json.begin_array();
  for (const auto& [id, told] : open_) {
    if (told.message.is_object() && !is_over(told.message))
      write_for_alertmanager(told.message, told.since, now, json);
  }
  const std::string body = json.end_array().take();
  return body == "[]" ? "" : body;
}

}  // namespace outlierd
