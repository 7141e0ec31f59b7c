#pragma once

#include <map>

#include "daemon/engine/backtest.hpp"
#include "daemon/incidents/backtest_incidents.hpp"
#include "daemon/web/kept_values.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// What the page needs of a backtest. Every alert and incident is listed; the strongest also keep
// their revisions and points, and the series with the strongest alerts their details.
class BacktestReport {
 public:
  void take_message(const std::string& message);
  void take_evidence(const std::string& message);

  [[nodiscard]] std::string json(std::string_view title, const Backtest& backtest,
                                 const BacktestIncidents::Members& members,
                                 const KeptValues& kept) const;

 private:
  struct Message {
    std::vector<std::string> revisions;
    std::vector<std::string> evidence;
  };
  using Scores = std::map<std::string, double>;

  // Returns the highest score of each series.
  Scores write_messages(const Backtest& backtest, const BacktestIncidents::Members& members,
                        const KeptValues& kept, JsonWriter& json) const;

  std::map<std::string, Message> listed_;  // by id
};

}  // namespace outlierd
