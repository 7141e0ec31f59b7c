#pragma once

#include "core/incidents/incident.hpp"

namespace outlierd {

// As a person would say it: "46 of 50 stores sold nothing on 3 October 2014."
std::string incident_summary(const IncidentReport& report, const Zone& zone);

}  // namespace outlierd
