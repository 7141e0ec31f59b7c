#pragma once

#include <memory>
#include <optional>

#include "config/config.hpp"
#include "daemon/engine/counters.hpp"
#include "daemon/http/message.hpp"
#include "daemon/net/loop.hpp"

namespace outlierd::http {

class Handler {
 public:
  virtual ~Handler() = default;
  // Before the body is read; a response ends the request there.
  virtual std::optional<Response> screen(const Request& request) = 0;
  // Past this, large replies are refused until earlier ones have been read.
  [[nodiscard]] virtual std::size_t most_unread_bytes() const = 0;
  virtual void handle(const Request& request, Respond respond) = 0;
};

// HTTP/1.1 on the network thread, within the limits on bodies, connections and idle time.
// At the limit, a new connection takes the place of one that is waiting for its client.
class Server {
 public:
  // Throws std::runtime_error if it cannot listen.
  Server(const std::string& address, const Limits& limits, Loop& loop, Counters& counters,
         Handler& handler);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  [[nodiscard]] std::string address() const;

 private:
  class Listener;
  std::unique_ptr<Listener> listener_;
};

}  // namespace outlierd::http
