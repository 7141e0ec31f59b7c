#include "daemon/cli/client.hpp"

#include <fmt/format.h>

#include <array>
#include <zmq_addon.hpp>

#include "protocol/input_error.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cli {

std::string public_key_of(const std::string& secret_key) {
  std::array<char, 41> key{};
  if (!is_curve_key(secret_key) || zmq_curve_public(key.data(), secret_key.c_str()) != 0) {
    throw InputError("the key file holds no CURVE key; `outlierd keygen FILE` writes one");
  }
  return key.data();
}

bool wait_for_input(zmq::socket_t& socket, Micros patience) {
  zmq_pollitem_t item{socket.handle(), 0, ZMQ_POLLIN, 0};
  return zmq_poll(&item, 1, patience / kMillisecond) > 0;
}

Client::Client(const Arguments& arguments)
    : control_endpoint_(arguments.control.empty() ? ServerConfig{}.control : arguments.control),
      alerts_endpoint_(arguments.alerts.empty() ? ServerConfig{}.alerts : arguments.alerts),
      server_key_(arguments.server_key),
      secret_key_(arguments.key_file.empty() ? "" : read_secret(arguments.key_file)),
      timeout_(static_cast<Micros>(arguments.timeout_seconds * kSecond)) {
  if (server_key_.empty() != secret_key_.empty())
    throw InputError("--server-key and --key-file go together");
  if (!server_key_.empty() && !is_curve_key(server_key_))
    throw InputError("--server-key is the daemon's public key, of 40 characters");
}

Micros Client::patience(Micros usual) const {
  return timeout_ > 0 ? timeout_ : usual;
}

zmq::socket_t Client::connect(zmq::socket_type type, const std::string& endpoint) {
  zmq::socket_t socket(context_, type);
  socket.set(zmq::sockopt::linger, 0);
  socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
  if (!server_key_.empty()) {
    socket.set(zmq::sockopt::curve_serverkey, server_key_);
    socket.set(zmq::sockopt::curve_publickey, public_key_of(secret_key_));
    socket.set(zmq::sockopt::curve_secretkey, secret_key_);
  }
  try {
    socket.connect(endpoint);
  } catch (const zmq::error_t& error) {
    throw InputError(fmt::format("cannot use the endpoint {}: {}; expected tcp://HOST:PORT",
                                 in_quotes(endpoint), error.what()));
  }
  return socket;
}

zmq::socket_t Client::subscribe() {
  zmq::socket_t socket = connect(zmq::socket_type::sub, alerts_endpoint_);
  socket.set(zmq::sockopt::subscribe, "");
  return socket;
}

std::optional<Json> Client::try_request(const std::vector<std::string_view>& frames,
                                        Micros patience) {
  if (!control_) control_ = connect(zmq::socket_type::req, control_endpoint_);
  std::vector<zmq::const_buffer> buffers;
  buffers.reserve(frames.size());
  for (const std::string_view frame : frames) buffers.push_back(zmq::buffer(frame));
  zmq::message_t reply;
  if (zmq::send_multipart(control_, buffers, zmq::send_flags::dontwait) &&
      wait_for_input(control_, patience) && control_.recv(reply)) {
    return Json::parse(reply.to_string_view());
  }
  // A REQ socket that has had no answer cannot ask again.
  control_.close();
  return std::nullopt;
}

std::string Client::no_answer() const {
  return fmt::format("no answer from {}; is `outlierd serve` running there{}?", control_endpoint_,
                     server_key_.empty() ? "" : ", and is this key among its allowed_keys");
}

Json Client::request(std::string_view verb, std::string_view body) {
  auto reply = try_request({verb, body}, patience(5 * kSecond));
  if (!reply) throw std::runtime_error(no_answer());
  if (!(*reply)["ok"].is_true()) throw std::runtime_error((*reply)["error"].text());
  return std::move(*reply);
}

}  // namespace outlierd::cli
