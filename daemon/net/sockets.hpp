#pragma once

#include <memory>
#include <string>

#include "daemon/net/api.hpp"

namespace outlierd {

// The daemon's ZeroMQ side: PULL for observations, PUB for alerts and incidents, ROUTER for the
// verbs, and the handler that checks CURVE keys. On the network thread only.
class Sockets {
 public:
  virtual ~Sockets() = default;

  // Reads whatever the engine has room for; to be called again when it has room.
  virtual void resume() = 0;
  // Takes in what has already arrived, and then reads no more.
  virtual void stop_reading() = 0;
  // An alert or an incident.
  virtual void publish(Log log, const LogEntry& entry) = 0;
  virtual void change_allowed_keys(const std::vector<std::string>& keys) = 0;

  // As bound, with any port that the system chose.
  struct Endpoints {
    std::string ingest;
    std::string alerts;
    std::string control;
    std::string incidents;  // or "off"
  };
  [[nodiscard]] virtual Endpoints endpoints() const = 0;
};

// Throws if it cannot bind. Nothing is read before resume().
std::unique_ptr<Sockets> bind_sockets(const Config& config, Loop& loop, Engine& engine,
                                      Ingest& ingest, Api& api);

}  // namespace outlierd
