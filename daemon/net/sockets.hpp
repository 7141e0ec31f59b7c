#pragma once

#include <memory>
#include <string>

#include "daemon/net/api.hpp"

namespace outlierd {

// The daemon's ZeroMQ side: PULL for observations, PUB for alerts and incidents, ROUTER for the
// verbs, and the handler that checks CURVE keys. On the network thread only.
class Sockets {
 public:
  // Binds at once, and throws if it cannot. Nothing is read before resume().
  Sockets(const Config& config, Loop& loop, Engine& engine, Ingest& ingest, Api& api);
  Sockets(const Sockets&) = delete;
  Sockets& operator=(const Sockets&) = delete;
  ~Sockets();

  // Reads whatever the engine has room for; to be called again when it has room.
  void resume();
  // Takes in what has already arrived, and then reads no more.
  void stop_reading();
  // An alert or an incident.
  void publish(Log log, const LogEntry& entry);
  void change_allowed_keys(const std::vector<std::string>& keys);

  // As bound, with any port that the system chose.
  struct Endpoints {
    std::string ingest;
    std::string alerts;
    std::string control;
    std::string incidents;  // or "off"
  };
  [[nodiscard]] Endpoints endpoints() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace outlierd
