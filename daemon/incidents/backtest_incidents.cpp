#include "daemon/incidents/backtest_incidents.hpp"

#include <algorithm>

#include "core/incidents/grouper.hpp"
#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/incident_json.hpp"

namespace outlierd {

void BacktestIncidents::take(std::string_view alert_message) {
  const Json message = Json::parse(alert_message);
  auto alert = member_alert_of(message);
  if (!alert) return;
  // A series' own messages stay in order, even where its clock has gone back.
  Micros& latest = latest_.try_emplace(alert->series, kEarliestTime).first->second;
  latest = std::max(latest, alert->detected_at);
  raised_.push_back(
      {latest, static_cast<std::uint64_t>(message["seq"].count()), std::move(*alert)});
}

void BacktestIncidents::finish(const SharedInventory& inventory, const SeriesRules& rules,
                               const std::function<void(const std::string&)>& on_incident) {
  std::ranges::stable_sort(raised_, {}, &Raised::at);
  Grouper grouper({[&](auto traits) { return inventory.sizes_of(traits); }});
  std::uint64_t seq = 0;
  std::uint64_t alert_seq = 0;
  const auto publish = [&](Micros now) {
    for (const Incident* incident : grouper.restless()) {
      auto& ids = members_[incident->id()];
      while (ids.size() < incident->members().size())
        ids.push_back(incident->members()[ids.size()].id);
    }
    for (const IncidentReport& report : grouper.next_reports(now)) {
      const Zone& zone = *rules.time_reading(report.profile.series.at(0)).zone;
      on_incident(alert_message(++seq, incident_body(report, alert_seq, zone)));
    }
  };
  for (auto next = raised_.begin(); next != raised_.end();) {
    const Micros now = next->at;
    std::vector<MemberAlert> alerts;
    for (; next != raised_.end() && next->at == now; ++next) {
      alert_seq = std::max(alert_seq, next->seq);
      alerts.push_back(std::move(next->alert));
    }
    grouper.take(std::move(alerts), now);
    publish(now);
    if (next == raised_.end() || next->at - now >= Incident::kRest) publish(now + Incident::kRest);
  }
}

}  // namespace outlierd
