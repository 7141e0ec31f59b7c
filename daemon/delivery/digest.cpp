#include "daemon/delivery/digest.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <stdexcept>

namespace outlierd {
namespace {

constexpr std::size_t kSeriesNamed = 10;
// Long enough for a burst to arrive whole.
constexpr Micros kGathering = 2 * kSecond;

}  // namespace

std::string body_for(const ReceiverConfig& receiver, const Notification& notification) {
  using enum ReceiverConfig::Format;
  switch (receiver.format) {
    case kSlack:
      return for_slack(notification);
    case kDiscord:
      return for_discord(notification);
    case kTeams:
      return for_teams(notification);
    case kPagerDuty:
      return for_pagerduty(notification, receiver.token);
    case kJson:
    case kAlertmanager:
      break;
  }
  throw std::logic_error("this format takes whole messages, not notifications");
}

void Digest::add(std::uint64_t seq, const std::string& series, double score, Micros now) {
  score_ = std::max(score_, score);
  if (count_++ == 0) {
    after_seq_ = seq - 1;
    not_before_ = std::clamp(not_before_, now + kGathering, now + kHour);
  }
  if (series_.size() < kSeriesNamed) series_.push_back(series);
}

bool Digest::is_due(Micros now) const {
  return count_ > 0 && (now >= not_before_ || not_before_ > now + kHour);
}

std::string Digest::body_for(const ReceiverConfig& receiver, const std::string& id,
                             const std::string& page_url, Micros now) const {
  using enum ReceiverConfig::Format;
  const std::string summary = fmt::format(
      "{} more {}, like those already delivered or past the budget of {} an hour, on {}{}", count_,
      receiver.sends_incidents ? "incidents" : "alerts", receiver.alerts_per_hour,
      fmt::join(series_, ", "), count_ > series_.size() ? " and others" : "");
  JsonWriter json;
  if (receiver.format == kJson) {
    json.begin_object().field("v", 1).field("digest", true).field("count", count_);
    json.field("after_seq", after_seq_).field("series", series_);
    return json.field("summary", summary).end_object().take();
  }
  if (receiver.format != kAlertmanager)
    return outlierd::body_for(
        receiver,
        {.id = id, .title = "Held back", .text = summary, .link = page_url, .score = score_});
  json.begin_array().begin_object().key("labels").begin_object();
  json.field("alertname", "OutlierDigest").end_object();
  json.key("annotations").begin_object().field("summary", summary);
  json.field("after_seq", std::to_string(after_seq_)).end_object();
  json.field("startsAt", Time{now}).field("endsAt", Time{now + kFiringTime});
  return json.end_object().end_array().take();
}

void Digest::note_sent(Micros next_not_before) {
  not_before_ = next_not_before;
  count_ = 0;
  score_ = 0;
  series_.clear();
}

void Digest::write(JsonWriter& json) const {
  json.field("digest_not_before", not_before_).field("digest_count", count_);
  json.field("digest_after_seq", after_seq_).field("digest_series", series_);
  json.field("digest_score", score_);
}

void Digest::read(const Json& cursor) {
  not_before_ = cursor["digest_not_before"].count();
  count_ = cursor["digest_count"].count();
  after_seq_ = cursor["digest_after_seq"].count();
  score_ = cursor["digest_score"].number().value_or(0);
  for (const Json& name : cursor["digest_series"].elements()) series_.push_back(name.text());
}

}  // namespace outlierd
