#pragma once

#include <vector>

#include "daemon/cluster/nats.hpp"

namespace outlierd::cluster {

// Requests to JetStream that travel together, since a wait costs more than a message. They may be
// done in any order. All methods throw Unavailable.
class Requests {
 public:
  explicit Requests(Nats& nats) : nats_(nats) {}

  void publish(const Stream& stream, const std::string& key, std::string_view data);
  // All under the key, or what is before a seq.
  void purge(const Stream& stream, const std::string& key,
             std::optional<std::uint64_t> before = {});
  // Returns once all are done.
  void wait();

 private:
  Nats& nats_;
  std::vector<std::future<std::string>> answers_;
};

}  // namespace outlierd::cluster
