#pragma once

#include <functional>
#include <unordered_map>

#include "config/series_rules.hpp"
#include "core/incidents/member_alert.hpp"
#include "daemon/engine/shared_inventory.hpp"

namespace outlierd {

// The incidents of a backtest. A file may hold one series after another, so its alerts are kept
// until its end, and then grouped in the order in which a daemon would have raised them.
class BacktestIncidents {
 public:
  void take(std::string_view alert_message);
  void finish(const SharedInventory& inventory, const SeriesRules& rules,
              const std::function<void(const std::string& message)>& on_incident);

  using Members = std::unordered_map<std::uint64_t, std::vector<std::uint64_t>>;
  // After finish(): the alerts of each incident.
  [[nodiscard]] const Members& members() const { return members_; }

 private:
  struct Raised {
    Micros at = 0;
    std::uint64_t seq = 0;
    MemberAlert alert;
  };

  std::vector<Raised> raised_;
  Members members_;
  std::unordered_map<std::string, Micros> latest_;  // by series
};

}  // namespace outlierd
