#include "daemon/incidents/backtest_incidents.hpp"

#include <algorithm>

#include "core/incidents/grouper.hpp"
#include "protocol/alert_text.hpp"
#include "protocol/incident_text.hpp"

namespace outlierd {

void BacktestIncidents::take(std::string_view alert_message) {
  const Json message = Json::parse(alert_message);
  auto sign = sign_of(message);
  if (!sign) return;
  // A series' own messages stay in order, even where its clock has gone back.
  Micros& latest = latest_.try_emplace(sign->series, kEarliestTime).first->second;
  latest = std::max(latest, sign->detected_at);
  raised_.push_back({latest, static_cast<std::uint64_t>(message["seq"].count()), std::move(*sign)});
}

void BacktestIncidents::finish(const SharedCensus& census, const SeriesRules& rules,
                               const std::function<void(const std::string&)>& on_incident) {
  std::ranges::stable_sort(raised_, {}, &Raised::at);
  Grouper grouper({[&](auto traits) { return census.sizes_of(traits); }});
  std::uint64_t seq = 0;
  std::uint64_t alert_seq = 0;
  const auto tell = [&](Micros now) {
    for (const IncidentReport& report : grouper.tell(now)) {
      const Zone& zone = *rules.time_reading(report.portrait.series.at(0)).zone;
      on_incident(alert_message(++seq, incident_body(report, alert_seq, zone)));
    }
  };
  for (auto next = raised_.begin(); next != raised_.end();) {
    const Micros now = next->at;
    std::vector<Sign> signs;
    for (; next != raised_.end() && next->at == now; ++next) {
      alert_seq = std::max(alert_seq, next->seq);
      signs.push_back(std::move(next->sign));
    }
    grouper.take(std::move(signs), now);
    tell(now);
    if (next == raised_.end() || next->at - now >= Incident::kRest) tell(now + Incident::kRest);
  }
}

}  // namespace outlierd
