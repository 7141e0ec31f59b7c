#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/stream/alerts/alert.hpp"
#include "protocol/stored/log_entry.hpp"

namespace outlierd {

// The last message of each alert that a stretch of the log leaves open, by series.
class OpenAlerts {
 public:
  // In the log's order. A message that cannot be read is passed over.
  void take(const LogEntry& entry);
  [[nodiscard]] std::vector<Alert> of(const std::string& series) const;

 private:
  std::map<std::string, std::vector<Alert>> by_series_;
};

}  // namespace outlierd
