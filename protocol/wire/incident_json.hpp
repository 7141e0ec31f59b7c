#pragma once

#include "core/incidents/incident.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd {

// Absent if the message is no alert.
std::optional<MemberAlert> member_alert_of(const Json& message);

// As alert_body(). `alert_seq` is the last alert message that had been grouped, and the summary
// gives times in `zone`.
std::string incident_body(const IncidentReport& report, std::uint64_t alert_seq, const Zone& zone);
// Only what Grouper::recall() needs. Absent if the message is no incident.
std::optional<IncidentReport> incident_of(const Json& message);

// One line for a person, from an incident's JSON.
std::string incident_line(const Json& incident);

}  // namespace outlierd
