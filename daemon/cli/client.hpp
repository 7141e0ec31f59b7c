#pragma once

#include <optional>
#include <string>
#include <vector>
#include <zmq.hpp>

#include "daemon/cli/commands.hpp"
#include "protocol/wire/json.hpp"

namespace outlierd::cli {

// The way to a running daemon.
class Client {
 public:
  explicit Client(const Arguments& arguments);

  // Absent if no answer came in time; the request may then be made again.
  std::optional<Json> try_request(const std::vector<std::string_view>& frames, Micros patience);
  // Throws if there is no answer, or the answer is not ok.
  Json request(std::string_view verb, std::string_view body);

  zmq::socket_t subscribe();
  [[nodiscard]] std::string no_answer() const;
  // --timeout, or else `usual`.
  [[nodiscard]] Micros patience(Micros usual) const;

 private:
  zmq::socket_t connect(zmq::socket_type type, const std::string& endpoint);

  std::string control_endpoint_;
  std::string alerts_endpoint_;
  std::string server_key_;
  std::string secret_key_;
  Micros timeout_;
  zmq::context_t context_;
  zmq::socket_t control_;
};

// Whether a message comes within this time.
bool wait_for_input(zmq::socket_t& socket, Micros patience);

std::string public_key_of(const std::string& secret_key);

}  // namespace outlierd::cli
