#include "daemon/delivery/dispatch.hpp"

#include <fmt/format.h>

#include "daemon/incidents/receiver_filter.hpp"
#include "daemon/log.hpp"
#include "protocol/input_error.hpp"

namespace outlierd {
namespace {

using enum ReceiverConfig::Format;

constexpr int kCursorFormat = 3;
// Alertmanager keeps an alert this long without a reminder, as through a restart of ours.
constexpr Micros kLease = 15 * kMinute;

using enum Revision::State;

// People in a chat want the end of an alert, and none of the steps to it.
bool is_worth_a_line(const Revision& revision) {
  if (revision.is_superseded || revision.json["only_total"].is_true()) return false;
  return revision.is_incident || revision.state != kOpen || revision.json["new_normal"].is_true();
}

Membership no_membership(std::uint64_t /*alert*/, std::uint64_t /*seq*/) {
  return {};
}

}  // namespace

Dispatch::Dispatch(Setting setting, std::string log_id, std::uint64_t seq, std::string_view stored)
    : config_(std::move(setting.receiver)),
      page_url_(std::move(setting.page_url)),
      log_id_(std::move(log_id)),
      seq_(seq),
      budget_(config_.alerts_per_hour, config_.sends_incidents || !setting.membership_of
                                           ? no_membership
                                           : std::move(setting.membership_of)) {
  Json cursor;
  try {
    if (!stored.empty()) cursor = Json::parse(stored);
  } catch (const InputError& error) {
    log::warn("the stored place of the receiver {} is damaged, so it starts from now: {}",
              config_.name, error.what());
  }
  if (cursor["log_id"].text() != log_id_ ||
      cursor["incidents"].is_true() != config_.sends_incidents)
    return;
  seq_ = cursor["seq"].count();
  budget_.read(cursor);
  digest_.read(cursor);
  for (const auto& [id, delivered] : cursor["open"].members()) {
    const Json& last = delivered["message"];
    open_[parse_id(id).value_or(0)] = {
        delivered["since"].count(),
        last.is_object() ? std::optional(Revision::of(last)) : std::nullopt};
  }
  for (const Json& digest : cursor["open_digests"].elements())
    open_digests_.push_back({digest["id"].text(), digest["since"].count(), true});
}

std::string Dispatch::cursor() const {
  JsonWriter json;
  json.begin_object().field("format", kCursorFormat).field("log_id", log_id_).field("seq", seq_);
  json.field("incidents", config_.sends_incidents);
  budget_.write(json);
  digest_.write(json);
  json.key("open_digests").begin_array();
  for (const OpenDigest& digest : open_digests_)
    json.begin_object().field("id", digest.id).field("since", digest.since).end_object();
  json.end_array().key("open").begin_object();
  for (const auto& [id, delivered] : open_) {
    json.key(format_id(id)).begin_object().field("since", delivered.since);
    if (delivered.last) delivered.last->json.write(json.key("message"));
    json.end_object();
  }
  return json.end_object().end_object().take();
}

bool Dispatch::is_wanted(const LogEntry& stored, const Revision& revision) const {
  const auto total = revision.json["total_effect"].number();
  // A total may pass its bar only with the last message, and is then told once, but pages nobody.
  const bool is_late_total = config_.min_total > 0 && total && revision.state == kEnded &&
                             !revision.is_superseded && config_.format != kPagerDuty;
  if (stored.history || revision.is_muted || (revision.state != kOpen && !is_late_total))
    return false;
  // SILENCE and LIMIT have no score of their own, and are never too weak.
  const bool is_certain =
      revision.has_limit() ||
      (revision.has_silence() && !(revision.incident && revision.incident->is_turnover));
  if (!is_certain && (revision.score.value_or(0) < config_.min_score ||
                      (total && std::abs(*total) < config_.min_total)))
    return false;
  if (revision.is_incident) return is_labelled_for(config_, stored.label);
  return !held_.contains(revision.id) &&
         is_for(config_, stored.label, revision.alert ? revision.alert->type : AlertType::kUnknown);
}

Dispatch::Decision Dispatch::decide(const LogEntry& stored, Micros now) {
  Decision decision{Revision::parse(stored.message)};
  if (open_.contains(decision.revision.id)) {
    decision.fate = Fate::kRevise;
  } else if (is_wanted(stored, decision.revision)) {
    decision.fate = now - stored.stored_at > config_.max_age                    ? Fate::kExpire
                    : budget_.allows(Budget::Claim::of(decision.revision), now) ? Fate::kNotify
                                                                                : Fate::kHold;
  }
  if (decision.fate == Fate::kRevise || decision.fate == Fate::kNotify)
    decision.body = body_of(stored, decision, now);
  return decision;
}

bool Dispatch::is_firing(const Delivered& delivered, Micros now) const {
  const Revision& last = *delivered.last;
  const bool is_young = std::abs(now - delivered.since) < config_.min_firing;
  return !(last.is_last || last.has_end_time) ||
         (is_young && last.state != kRetracted && !last.is_superseded);
}

// Of two ends in the future Alertmanager keeps the later, so an early one has to be sent in time.
void Dispatch::write_firing(const Delivered& delivered, Micros now, JsonWriter& json) const {
  write_for_alertmanager(*delivered.last, page_url_, std::min(delivered.since, now),
                         is_firing(delivered, now) ? now + kLease : now, json);
}

std::string Dispatch::body_of(const LogEntry& stored, const Decision& decision, Micros now) const {
  const Revision& revision = decision.revision;
  const bool is_first = decision.fate == Fate::kNotify;
  if (config_.format == kJson) return stored.message;
  if (config_.format == kAlertmanager) {
    JsonWriter json;
    write_firing({is_first ? now : open_.at(revision.id).since, revision}, now, json.begin_array());
    return json.end_array().take();
  }
  const bool resolves = config_.format == kPagerDuty && revision.is_last;
  if (!is_first && !resolves && !is_worth_a_line(revision)) return {};
  Notification notification = Notification::of(revision, page_url_);
  notification.has_ended &= !is_first;
  return body_for(config_, notification);
}

void Dispatch::note(const Decision& decision, Micros now) {
  const Revision& revision = decision.revision;
  seq_ = revision.seq;
  if (decision.fate == Fate::kNotify) {
    budget_.spend(Budget::Claim::of(revision));
    open_[revision.id].since = now;
  }
  if (decision.fate == Fate::kHold && held_.insert(revision.id).second)
    digest_.add(seq_, revision.series.empty() ? "" : revision.series.front(),
                revision.score_or_stand_in(), now);
  if (revision.is_last) held_.erase(revision.id);
  const auto found = open_.find(revision.id);
  if (found == open_.end()) return;
  Delivered& delivered = found->second;
  delivered.last = revision;
  if (config_.format != kAlertmanager || !is_firing(delivered, now)) delivered.last.reset();
  if (revision.is_last && !delivered.last) open_.erase(found);
}

std::string Dispatch::body_of_digest(Micros now) const {
  return digest_.is_due(now) ? digest_.body_for(config_, id_of_digest(), page_url_, now) : "";
}

std::string Dispatch::id_of_digest() const {
  return fmt::format("outlierd-digest-{}-{}", log_id_, digest_.after_seq());
}

void Dispatch::note_digest(Micros now) {
  if (config_.format == kPagerDuty) open_digests_.push_back({id_of_digest(), now});
  digest_.note_sent(budget_.end_of_hour(now));
}

bool Dispatch::is_oldest_digest_over(Micros now) const {
  if (open_digests_.empty()) return false;
  const OpenDigest& oldest = open_digests_.front();
  return (held_.empty() && !oldest.is_restored) ||
         std::abs(now - oldest.since) >= Digest::kFiringTime;
}

std::string Dispatch::body_of_reminder(Micros now) const {
  if (config_.format == kPagerDuty && is_oldest_digest_over(now))
    return body_for(config_, {.id = open_digests_.front().id, .has_ended = true});
  if (config_.format != kAlertmanager) return {};
  const bool is_due = std::abs(now - reminded_at_) >= kMinute;
  JsonWriter json;
  json.begin_array();
  for (const auto& [id, delivered] : open_) {
    if (delivered.last && (is_due || !is_firing(delivered, now)))
      write_firing(delivered, now, json);
  }
  const std::string body = json.end_array().take();
  return body == "[]" ? "" : body;
}

void Dispatch::note_reminder(Micros now) {
  if (is_oldest_digest_over(now)) open_digests_.erase(open_digests_.begin());
  if (std::abs(now - reminded_at_) >= kMinute) reminded_at_ = now;
  for (auto each = open_.begin(); config_.format == kAlertmanager && each != open_.end();) {
    Delivered& delivered = each->second;
    const bool is_resolved = delivered.last && !is_firing(delivered, now);
    const bool is_done = is_resolved && delivered.last->is_last;
    if (is_resolved) delivered.last.reset();
    each = is_done ? open_.erase(each) : std::next(each);
  }
}

}  // namespace outlierd
