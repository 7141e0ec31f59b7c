#include "daemon/store/open_alerts.hpp"

#include "protocol/wire/alert_json.hpp"

namespace outlierd {

void OpenAlerts::take(const LogEntry& entry) {
  const auto alert = parse_alert(entry.message);
  if (!alert) return;
  std::vector<Alert>& open = by_series_[entry.label];
  std::erase_if(open, [&](const Alert& other) { return other.id == alert->id; });
  if (!alert->final) open.push_back(*alert);
  if (open.empty()) by_series_.erase(entry.label);
}

std::vector<Alert> OpenAlerts::of(const std::string& series) const {
  const auto found = by_series_.find(series);
  return found == by_series_.end() ? std::vector<Alert>{} : found->second;
}

}  // namespace outlierd
