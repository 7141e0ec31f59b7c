#include "core/incidents/grouper.hpp"

#include <algorithm>
#include <utility>

#include "core/numeric/hash.hpp"

namespace outlierd {
namespace {

// A restless host must not keep one incident going for ever.
constexpr Micros kStepsOfIncident = 64;
constexpr Micros kLengthOfTurnover = kDay;
// A tag that most of a larger fleet has says no more than the fleet does.
constexpr std::int64_t kSmallPlace = 64;

// The way back, or the next lurch, of a series that is still off. Days apart, those are news.
bool is_aftermath(const MemberAlert& alert, const Incident& incident) {
  constexpr std::size_t kMostMembers = 256;
  const auto& members = incident.members();
  return !alert.is_slow() && members.size() > 1 && members.size() <= kMostMembers &&
         std::ranges::any_of(members, [&](const MemberAlert& member) {
           return !member.is_over && member.series == alert.series;
         });
}

}  // namespace

const Incident* Grouper::incident_of(std::uint64_t alert) const {
  const auto place = places_.find(alert);
  return place == places_.end() ? nullptr : &incidents_.at(place->second.incident);
}

std::uint64_t Grouper::open_incident_of(std::uint64_t alert) const {
  const Incident* incident = incident_of(alert);
  return incident == nullptr || incident->has_ended() ? 0 : incident->id();
}

Grouper::Sizes Grouper::sizes_for(const std::vector<const MemberAlert*>& alerts) const {
  Sizes sizes;
  std::vector<std::uint64_t> hashes;
  for (const MemberAlert* alert : alerts) {
    for (const Trait& trait : traits_of(alert->series, alert->group)) {
      if (sizes.try_emplace(trait.hash).second) hashes.push_back(trait.hash);
    }
  }
  if (hashes.empty()) return sizes;
  const auto counts = options_.sizes_of(hashes);
  for (std::size_t i = 0; i < hashes.size(); ++i) sizes[hashes[i]] = counts[i];
  return sizes;
}

std::vector<Neighbours::Near> Grouper::introduce(const MemberAlert& alert, const Sizes& sizes) {
  std::vector<Neighbours::Near> near;
  const auto traits = traits_of(alert.series, alert.group);
  const std::int64_t fleet = sizes.at(traits.front().hash);
  for (const Trait& trait : traits) {
    const std::int64_t size = sizes.at(trait.hash);
    const bool is_group = trait.kind == Trait::Kind::kGroup;
    if (size == 0 && !is_group) continue;
    const bool is_place = trait.is_place() && (size <= kSmallPlace || 2 * size < fleet);
    // The rest of a new place may be about to be counted.
    if (is_place || is_group) neighbours_.meet(alert, trait, std::max<std::int64_t>(size, 2), near);
    if (!is_group && size > 1) crowds_.add(alert, trait, size, is_place);
  }
  std::ranges::stable_sort(near, {}, &Neighbours::Near::chance);
  return near;
}

Incident& Grouper::found(std::uint64_t id, Micros began, bool history, bool is_turnover) {
  if (is_turnover) turnover_ = id;
  return incidents_.try_emplace(id, id, began, history, is_turnover).first->second;
}

Incident& Grouper::home_for(const MemberAlert& alert, const Sizes& sizes) {
  const auto near = alert.is_turnover ? std::vector<Neighbours::Near>{} : introduce(alert, sizes);
  if (const auto claim = claims_.find(alert.id); claim != claims_.end()) {
    if (const auto reported = incidents_.find(claim->second); reported != incidents_.end())
      return reported->second;
  }
  if (const auto last = incidents_.find(turnover_); alert.is_turnover && last != incidents_.end()) {
    if (!last->second.has_ended() && alert.onset - last->second.began() < kLengthOfTurnover)
      return last->second;
  }
  for (const Neighbours::Near& other : near) {
    const auto home = incidents_.find(open_incident_of(other.alert));
    if (home != incidents_.end() &&
        (alert.onset - home->second.began()) / kStepsOfIncident <= alert.pace() &&
        (other.is_together || is_aftermath(alert, home->second)))
      return home->second;
  }
  // The same alert may come again when its series has been forgotten and sent anew.
  std::uint64_t id = mix_bits(~alert.id);
  while (incidents_.contains(id)) id = mix_bits(id);
  return found(id, alert.onset, alert.history, alert.is_turnover);
}

void Grouper::take(std::vector<MemberAlert> alerts, Micros now) {
  std::vector<const MemberAlert*> news;
  for (const MemberAlert& alert : alerts) {
    if (!places_.contains(alert.id)) news.push_back(&alert);
  }
  const Sizes sizes = sizes_for(news);
  for (MemberAlert& alert : alerts) {
    if (const auto place = places_.find(alert.id); place == places_.end()) {
      Incident& home = home_for(alert, sizes);
      places_[alert.id] = {home.id(), home.members().size()};
      restless_.insert(home.id());
      home.add(std::move(alert), now);
    } else {
      incidents_.at(place->second.incident).revise(place->second.member, alert, now);
      restless_.insert(place->second.incident);
    }
  }
  crowds_.gather([this](std::uint64_t alert) { return open_incident_of(alert); },
                 [&](const std::vector<std::uint64_t>& crowd) { unite(crowd, now); });
}

void Grouper::unite(const std::vector<std::uint64_t>& alerts, Micros now) {
  std::set<std::uint64_t> ids;
  for (const std::uint64_t alert : alerts) ids.insert(open_incident_of(alert));
  ids.erase(0);
  if (ids.size() < 2) return;
  const std::uint64_t winner =
      std::ranges::max(ids, {}, [&](std::uint64_t id) { return incidents_.at(id).standing(); });
  for (const std::uint64_t id : ids) {
    if (id != winner) merge(id, winner, now);
  }
}

void Grouper::merge(std::uint64_t from, std::uint64_t into, Micros now) {
  Incident& loser = incidents_.at(from);
  Incident& winner = incidents_.at(into);
  std::size_t member = winner.members().size();
  for (const MemberAlert& alert : loser.members()) places_[alert.id] = {into, member++};
  auto last = loser.merge_into(winner, options_.sizes_of, now);
  const auto reported = recalled_.find(from);
  if (last && (reported == recalled_.end() || reported->second.state == IncidentState::kOpen))
    superseded_.push_back(std::move(*last));
  incidents_.erase(from);
  restless_.erase(from);
  restless_.insert(into);
}

void Grouper::drop(std::uint64_t id) {
  for (const MemberAlert& member : incidents_.at(id).members()) places_.erase(member.id);
  incidents_.erase(id);
}

std::vector<IncidentReport> Grouper::next_reports(Micros now) {
  std::vector<IncidentReport> reports;
  for (auto id = restless_.begin(); id != restless_.end();) {
    Incident& incident = incidents_.at(*id);
    if (incident.is_restless()) {
      if (auto report = incident.next_report(options_.sizes_of, options_.thresholds, now))
        reports.push_back(std::move(*report));
    }
    const bool stays = incident.is_restless();
    if (incident.is_finished()) drop(*id);
    id = stays ? std::next(id) : restless_.erase(id);
  }
  std::ranges::stable_sort(reports, {}, &IncidentReport::detected_at);
  std::ranges::move(superseded_, std::back_inserter(reports));
  superseded_.clear();
  return reports;
}

std::vector<const Incident*> Grouper::restless() const {
  std::vector<const Incident*> found;
  for (const std::uint64_t id : restless_) found.push_back(&incidents_.at(id));
  return found;
}

void Grouper::give_up_before(Micros time, const std::set<std::uint64_t>& open) {
  const auto is_open = [&](const MemberAlert& member) { return open.contains(member.id); };
  for (auto& [id, incident] : incidents_) {
    if (incident.heard_at() >= time || std::ranges::any_of(incident.members(), is_open)) continue;
    incident.give_up();
    restless_.insert(id);
  }
}

Grouper::State Grouper::state() const {
  State state{{}, crowds_.gatherings()};
  std::erase_if(state.gatherings, [&](const auto& each) { return !places_.contains(each.alert); });
  state.incidents.reserve(incidents_.size());
  for (const auto& each : incidents_) state.incidents.push_back(each.second);
  std::ranges::sort(state.incidents, {}, &Incident::began);
  return state;
}

void Grouper::restore(State state) {
  for (const Crowds::Gathering& gathering : state.gatherings) crowds_.restore(gathering);
  std::vector<const MemberAlert*> alerts;
  std::vector<Incident> incidents = std::move(state.incidents);
  for (Incident& stored : incidents) {
    const std::uint64_t id = stored.id();
    const auto [place, is_new] = incidents_.try_emplace(id, std::move(stored));
    if (!is_new) continue;
    const Incident& incident = place->second;
    restless_.insert(id);
    if (incident.is_turnover()) turnover_ = id;
    for (std::size_t i = 0; i < incident.members().size(); ++i) {
      places_[incident.members()[i].id] = {id, i};
      if (!incident.is_turnover()) alerts.push_back(&incident.members()[i]);
    }
  }
  const Sizes sizes = sizes_for(alerts);
  for (const MemberAlert* alert : alerts) introduce(*alert, sizes);
  crowds_.count([this](std::uint64_t alert) { return open_incident_of(alert); });
}

void Grouper::recall(IncidentReport reported) {
  Incident& incident =
      found(reported.id, reported.profile.time, reported.history, reported.is_turnover);
  for (const std::uint64_t alert : reported.profile.alerts) claims_.try_emplace(alert, reported.id);
  // It must take its alerts before it ends.
  const IncidentState state = std::exchange(reported.state, IncidentState::kOpen);
  if (!incident.has_ended()) incident.note_reported(reported);
  reported.state = state;
  recalled_[reported.id] = std::move(reported);
}

void Grouper::resume(Micros now) {
  for (const auto& [id, reported] : recalled_) {
    std::uint64_t winner = reported.superseded_by.value_or(id);
    for (std::size_t hops = 0; hops < recalled_.size() && recalled_.contains(winner); ++hops) {
      if (!recalled_.at(winner).superseded_by) break;
      winner = recalled_.at(winner).superseded_by.value_or(winner);
    }
    if (winner != id && incidents_.contains(id) && incidents_.contains(winner))
      merge(id, winner, now);
  }
  for (const auto& [id, reported] : std::exchange(recalled_, {})) {
    const auto incident = incidents_.find(id);
    if (incident == incidents_.end()) continue;
    incident->second.note_reported(reported);
    if (incident->second.members().empty()) incident->second.give_up();
    restless_.insert(id);
  }
  claims_.clear();
}

}  // namespace outlierd
