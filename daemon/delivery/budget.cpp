#include "daemon/delivery/budget.hpp"

#include <algorithm>

#include "core/incidents/names.hpp"
#include "core/numeric/hash.hpp"
#include "protocol/wire/alert_json.hpp"

namespace outlierd {

Budget::Claim Budget::Claim::of(const Revision& revision) {
  Claim claim{.id = revision.id, .score = revision.score_or_stand_in(), .seq = revision.seq};
  if (revision.alert) {
    claim.kind = mix_bits(metric_of(revision.alert->series) +
                          static_cast<std::uint64_t>(revision.alert->symptom));
    claim.is_silence = revision.has_silence();
  } else if (revision.incident) {
    const std::uint64_t what = revision.incident->profile.size > 2 || revision.series.empty()
                                   ? stable_hash(revision.common.value_or(""))
                                   : metric_of(revision.series.front());
    claim.kind = mix_bits(what + (revision.has_silence() ? 1 : 0));
  }
  return claim;
}

bool Budget::has_heard_of(std::uint64_t incident) {
  const auto is_of_it = [&](const Claim& each) {
    return membership_of_(each.id, 0).incident == incident;
  };
  if (!heard_of_.contains(incident) && std::ranges::any_of(spenders_, is_of_it))
    heard_of_.insert(incident);
  return heard_of_.contains(incident);
}

bool Budget::is_unlike_the_rest(const Claim& claim) const {
  constexpr std::size_t kMostAlike = 3;
  constexpr std::size_t kLeastReserve = 20;
  const bool is_at_ceiling = spent_ >= 2 * per_hour_ + kLeastReserve;
  std::size_t alike = 0;
  double strongest = 0;
  for (const Claim& other : spenders_) {
    if ((other.kind != claim.kind && !is_at_ceiling) || membership_of_(other.id, 0).incident != 0)
      continue;
    ++alike;
    strongest = std::max(strongest, other.score);
  }
  return alike < std::min(per_hour_, kMostAlike) ||
         claim.score > (is_at_ceiling ? 1 : 2) * strongest;
}

bool Budget::allows(const Claim& claim, Micros now) {
  if (is_hour_over(now)) {
    hour_began_ = now;
    spent_ = 0;
    spenders_.clear();
    heard_of_.clear();
  }
  if (per_hour_ == 0) return false;
  const bool has_room = spent_ < per_hour_;
  // Nothing else waits to be grouped.
  if (has_room && !claim.is_silence) return true;
  const Membership membership = membership_of_(claim.id, claim.seq);
  if (has_room && !membership.is_turnover) return true;
  return membership.incident != 0 ? !has_heard_of(membership.incident) : is_unlike_the_rest(claim);
}

void Budget::spend(const Claim& claim) {
  ++spent_;
  spenders_.push_back(claim);
}

Micros Budget::end_of_hour(Micros now) const {
  return is_hour_over(now) ? now : hour_began_ + kHour;
}

void Budget::write(JsonWriter& json) const {
  json.field("hour_began", hour_began_).field("spent", spent_).key("spenders").begin_array();
  for (const Claim& each : spenders_) {
    json.begin_object().field("id", format_id(each.id)).field("kind", format_id(each.kind));
    json.field("score", each.score).end_object();
  }
  json.end_array();
}

void Budget::read(const Json& cursor) {
  hour_began_ = cursor["hour_began"].count();
  spent_ = cursor["spent"].count();
  for (const Json& each : cursor["spenders"].elements()) {
    spenders_.push_back({parse_id(each["id"].text()).value_or(0),
                         parse_id(each["kind"].text()).value_or(0),
                         each["score"].number().value_or(0)});
  }
}

}  // namespace outlierd
