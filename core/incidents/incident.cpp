#include "core/incidents/incident.hpp"

#include <algorithm>
#include <utility>

namespace outlierd {
namespace {

constexpr Micros kLongestBurst = 10 * kSecond;
constexpr std::size_t kMembersWithSummaries = 8;
// Below the score of any alert.
constexpr double kScoreOfTurnover = 1;

}  // namespace

void Incident::count(const Sign& sign, int times) {
  unfinished_ += sign.is_final ? 0 : times;
  lasting_ += sign.is_over ? 0 : times;
  standing_ += sign.is_retracted ? 0 : times;
}

void Incident::note_change(Micros now) {
  if (!std::exchange(is_changed_, true)) first_change_ = now;
  last_change_ = now;
}

void Incident::hear(const Sign& sign, Micros now) {
  heard_at_ = now;
  detected_at_ = std::max(detected_at_, sign.detected_at);
  if (sign.score > strongest_) note_change(now);
  strongest_ = std::max(strongest_, sign.score);
  for (const std::uint64_t audience : sign.audiences) {
    if (std::ranges::find(audiences_, audience) != audiences_.end()) continue;
    audiences_.push_back(audience);
    note_change(now);
  }
}

void Incident::add(Sign sign, Micros now) {
  began_ = std::min(began_, sign.onset);
  count(sign, 1);
  hear(sign, now);
  note_change(now);
  sign.audiences = std::vector<std::uint64_t>();
  if (members_.size() >= kMembersWithSummaries) std::string().swap(sign.summary);
  members_.push_back(std::move(sign));
}

void Incident::revise(std::size_t member, const Sign& sign, Micros now) {
  Sign& known = members_[member];
  const IncidentState before = state();
  count(known, -1);
  if (member < kMembersWithSummaries) known.summary = sign.summary;
  std::tie(known.type, known.score, known.onset, known.detected_at, known.ended_at) =
      std::tie(sign.type, sign.score, sign.onset, sign.detected_at, sign.ended_at);
  std::tie(known.is_over, known.is_final, known.is_retracted) =
      std::tie(sign.is_over, sign.is_final, sign.is_retracted);
  count(known, 1);
  hear(sign, now);
  if (state() != before) note_change(now);
}

std::optional<IncidentReport> Incident::merge_into(Incident& other, const SizesOf& sizes_of,
                                                   Micros now) {
  std::optional<IncidentReport> last;
  detected_at_ = std::max(detected_at_, other.detected_at_);
  if (told_.revision > 0 && !has_ended()) {
    last = report(IncidentState::kClosed, Portrait::of(members_, sizes_of));
    last->superseded_by = other.id_;
  }
  for (Sign& member : std::exchange(members_, {})) {
    member.audiences = std::exchange(audiences_, {});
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
  if (has_ended()) return told_.state;
  return lasting_ == 0 ? IncidentState::kClosed : IncidentState::kOpen;
}

bool Incident::is_news(std::size_t size, double strongest,
                       std::span<const double> thresholds) const {
  const double score = score_of_incident(strongest, size);
  const double told = score_of_incident(told_.strongest, told_.size);
  const auto is_passed = [&](double threshold) { return told < threshold && threshold <= score; };
  const bool is_worse =
      strongest > 2 * told_.strongest || std::ranges::any_of(thresholds, is_passed);
  return size >= 2 * told_.size || (told_.was_growing && size > told_.size) ||
         audiences_.size() > told_.audiences || (is_worse && !is_turnover_);
}

IncidentReport Incident::report(IncidentState state, Portrait portrait) const {
  const double score =
      is_turnover_ ? kScoreOfTurnover : score_of_incident(portrait.strongest, portrait.size);
  if (portrait.size == 0) portrait.time = portrait.ended_at = began_;
  return {id_,        told_.revision + 1,
          state,      std::max(detected_at_, began_),
          score,      {},
          history_,   is_turnover_,
          audiences_, std::move(portrait)};
}

void Incident::note_told(const IncidentReport& report) {
  told_ = {report.revision, report.state, report.portrait.size, report.portrait.strongest,
           report.audiences.size()};
}

std::optional<IncidentReport> Incident::tell(const SizesOf& sizes_of,
                                             std::span<const double> thresholds, Micros now) {
  const bool is_first = told_.revision == 0;
  const bool is_at_rest = std::abs(now - last_change_) >= kRest;
  if (!is_first && !is_at_rest && std::abs(now - first_change_) < kLongestBurst)
    return std::nullopt;
  first_change_ = now;
  is_changed_ = !is_at_rest;
  // More alerts may be on their way, so it ends only at rest; and not before it has been open.
  IncidentState next = is_at_rest || is_first ? state() : told_.state;
  if (is_first && next == IncidentState::kClosed) {
    next = IncidentState::kOpen;
    is_changed_ = true;
  }
  const bool is_due = is_first || next != told_.state;
  const bool may_be_news = !has_ended() && (is_at_rest || !told_.was_growing ||
                                            standing_ >= 2 * static_cast<std::int64_t>(told_.size));
  // The counts bound the portrait's, which takes a look at every member.
  std::optional<Portrait> portrait;
  if (is_due || (may_be_news && is_news(standing_, strongest_, thresholds)))
    portrait = Portrait::of(members_, sizes_of);
  if (!portrait || (!is_due && !is_news(portrait->size, portrait->strongest, thresholds))) {
    told_.was_growing &= !is_at_rest;
    return std::nullopt;
  }
  IncidentReport told = report(next, std::move(*portrait));
  note_told(told);
  told_.was_growing = !is_at_rest && told_.size > 1;
  return told;
}

}  // namespace outlierd
