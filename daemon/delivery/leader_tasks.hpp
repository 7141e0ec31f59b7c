#pragma once

#include <list>

#include "daemon/delivery/courier.hpp"
#include "daemon/incidents/incident_keeper.hpp"

namespace outlierd {

// What only one node of a cluster does: grouping alerts, and delivering them and their incidents.
class LeaderTasks {
 public:
  LeaderTasks(const Config& config, const std::string& page_url, Engine& engine, Fleet& fleet,
              const Acknowledgements& acknowledgements)
      : keeper(config, engine, fleet) {
    for (const ReceiverConfig& receiver : config.integrations.receivers) {
      couriers.emplace_back(
          Dispatch::Setting{receiver, page_url,
                            std::bind_front(&IncidentKeeper::membership_of, &keeper)},
          engine.store(), acknowledgements);
    }
  }

  // A log has new messages.
  void wake() {
    keeper.wake();
    for (Courier& courier : couriers) courier.wake();
  }

  IncidentKeeper keeper;
  std::list<Courier> couriers;
};

}  // namespace outlierd
