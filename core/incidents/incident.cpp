#include "core/incidents/incident.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace outlierd {
namespace {

constexpr Micros kLongestBurst = 10 * kSecond;
constexpr std::size_t kMembersWithSummaries = 8;
// Below the score of any alert.
constexpr double kScoreOfTurnover = 1;

}  // namespace

void Incident::count(const MemberAlert& alert, int times) {
  unfinished_ += alert.is_final ? 0 : times;
  lasting_ += alert.is_over ? 0 : times;
  standing_ += alert.is_retracted ? 0 : times;
  if (!alert.is_retracted && std::isfinite(alert.total)) total_ += times * std::abs(alert.total);
}

bool Incident::has_total_grown() const {
  constexpr double kNotable = 1.25;
  return !has_ended() && total_ > kNotable * reported_total_;
}

void Incident::note_change(Micros now) {
  if (!std::exchange(is_changed_, true)) first_change_ = now;
  last_change_ = now;
}

void Incident::hear(const MemberAlert& alert, Micros now) {
  heard_at_ = now;
  detected_at_ = std::max(detected_at_, alert.detected_at);
  if (alert.score > strongest_) note_change(now);
  strongest_ = std::max(strongest_, alert.score);
  for (const std::uint64_t filter : alert.filters) {
    if (std::ranges::find(filters_, filter) != filters_.end()) continue;
    filters_.push_back(filter);
    note_change(now);
  }
}

void Incident::add(MemberAlert alert, Micros now) {
  began_ = std::min(began_, alert.onset);
  count(alert, 1);
  hear(alert, now);
  note_change(now);
  alert.filters = std::vector<std::uint64_t>();
  if (members_.size() >= kMembersWithSummaries) std::string().swap(alert.summary);
  members_.push_back(std::move(alert));
}

void Incident::revise(std::size_t member, const MemberAlert& alert, Micros now) {
  MemberAlert& known = members_[member];
  const IncidentState before = state();
  count(known, -1);
  if (member < kMembersWithSummaries) known.summary = alert.summary;
  std::tie(known.type, known.score, known.onset, known.detected_at, known.ended_at) =
      std::tie(alert.type, alert.score, alert.onset, alert.detected_at, alert.ended_at);
  std::tie(known.is_over, known.is_final, known.is_retracted) =
      std::tie(alert.is_over, alert.is_final, alert.is_retracted);
  std::tie(known.total, known.is_new_normal) = std::tie(alert.total, alert.is_new_normal);
  count(known, 1);
  hear(alert, now);
  if (state() != before || has_total_grown()) note_change(now);
}

std::optional<IncidentReport> Incident::merge_into(Incident& other, const SizesOf& sizes_of,
                                                   Micros now) {
  std::optional<IncidentReport> last;
  detected_at_ = std::max(detected_at_, other.detected_at_);
  if (reported_.revision > 0 && !has_ended()) {
    last = report(IncidentState::kClosed, IncidentProfile::of(members_, sizes_of));
    last->superseded_by = other.id_;
  }
  for (MemberAlert& member : std::exchange(members_, {})) {
    member.filters = std::exchange(filters_, {});
    other.add(std::move(member), now);
  }
  return last;
}

void Incident::give_up() {
  unfinished_ = lasting_ = 0;
  is_changed_ = true;
}

IncidentState Incident::state() const {
  if (standing_ == 0 && !members_.empty()) return IncidentState::kRetracted;
  if (has_ended()) return reported_.state;
  return lasting_ == 0 ? IncidentState::kClosed : IncidentState::kOpen;
}

bool Incident::is_news(std::size_t size, double strongest,
                       std::span<const double> thresholds) const {
  const double score = score_of_incident(strongest, size);
  const double reported = score_of_incident(reported_.strongest, reported_.size);
  const auto is_passed = [&](double threshold) {
    return reported < threshold && threshold <= score;
  };
  const bool is_worse =
      strongest > 2 * reported_.strongest || std::ranges::any_of(thresholds, is_passed);
  return size >= 2 * reported_.size || (reported_.was_growing && size > reported_.size) ||
         filters_.size() > reported_.filters || (is_worse && !is_turnover_);
}

IncidentReport Incident::report(IncidentState state, IncidentProfile profile) const {
  const double score =
      is_turnover_ ? kScoreOfTurnover : score_of_incident(profile.strongest, profile.size);
  if (profile.size == 0) profile.time = profile.ended_at = began_;
  return {id_,      reported_.revision + 1,
          state,    std::max(detected_at_, began_),
          score,    {},
          history_, is_turnover_,
          filters_, std::move(profile)};
}

void Incident::note_reported(const IncidentReport& report) {
  reported_ = {report.revision, report.state, report.profile.size, report.profile.strongest,
               report.filters.size()};
  reported_total_ = total_;
}

std::optional<IncidentReport> Incident::next_report(const SizesOf& sizes_of,
                                                    std::span<const double> thresholds,
                                                    Micros now) {
  const bool is_first = reported_.revision == 0;
  const bool is_at_rest = std::abs(now - last_change_) >= kRest;
  if (!is_first && !is_at_rest && std::abs(now - first_change_) < kLongestBurst)
    return std::nullopt;
  first_change_ = now;
  is_changed_ = !is_at_rest;
  // More alerts may be on their way, so it ends only at rest; and not before it has been open.
  IncidentState next = is_at_rest || is_first ? state() : reported_.state;
  if (is_first && next == IncidentState::kClosed) {
    next = IncidentState::kOpen;
    is_changed_ = true;
  }
  const bool is_due = is_first || next != reported_.state;
  const bool may_be_news =
      !has_ended() && (is_at_rest || !reported_.was_growing ||
                       standing_ >= 2 * static_cast<std::int64_t>(reported_.size));
  // The counts bound the profile's, which takes a look at every member.
  std::optional<IncidentProfile> profile;
  const bool has_grown = may_be_news && has_total_grown();
  if (is_due || has_grown || (may_be_news && is_news(standing_, strongest_, thresholds)))
    profile = IncidentProfile::of(members_, sizes_of);
  const bool is_told =
      is_due || (profile && is_news(profile->size, profile->strongest, thresholds));
  if (!profile || (!is_told && (!has_grown || std::isnan(profile->total)))) {
    if (has_grown) reported_total_ = total_;
    reported_.was_growing &= !is_at_rest;
    return std::nullopt;
  }
  IncidentReport message = report(next, std::move(*profile));
  message.is_only_total = !is_told;
  if (message.is_only_total) {
    // What else it has become is still news to those who pass this message over.
    reported_.revision = message.revision;
    reported_total_ = total_;
    return message;
  }
  note_reported(message);
  reported_.was_growing = !is_at_rest && reported_.size > 1;
  return message;
}

}  // namespace outlierd
