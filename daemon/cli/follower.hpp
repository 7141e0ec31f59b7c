#pragma once

#include <functional>
#include <optional>
#include <string>

#include "daemon/cli/client.hpp"

namespace outlierd::cli {

// Every alert once and in order. PUB brings them promptly but may drop some, so whatever it skips
// is fetched from the log. Incidents, whose socket is off by default, all come from theirs.
class Follower {
 public:
  using OnAlert = std::function<void(const Json& alert)>;
  // Without `after`, it starts at the log's present end.
  Follower(Client& client, std::optional<std::uint64_t> after, OnAlert on_alert,
           bool of_incidents = false);

  // Waits about a second at most.
  void follow();
  // False if the daemon did not answer.
  bool catch_up();

 private:
  Client& client_;
  const char* verb_;
  zmq::socket_t subscription_;
  std::optional<std::uint64_t> cursor_;
  OnAlert on_alert_;
  std::string log_id_;
  bool is_out_of_touch_ = false;
  Micros checked_at_ = 0;
};

}  // namespace outlierd::cli
