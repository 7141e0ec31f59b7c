#include "daemon/net/sockets.hpp"

#include <algorithm>
#include <array>
#include <zmq.hpp>
#include <zmq_addon.hpp>

#include "daemon/clock.hpp"
#include "daemon/net/unread_replies.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd {
namespace {

// High-water marks count messages for each peer, whatever their size, so they stay low on the
// way in. No socket has heartbeats: with a full queue they lose data and can abort libzmq 4.3.4.
constexpr int kMessagesQueuedIn = 64;
constexpr int kAlertsQueuedOut = 20'000;
constexpr int kRepliesQueuedOut = 4096;
constexpr int kLingerMs = 500;
// ZeroMQ's own limit drops the peer without a word, along with the messages behind the long one.
// It is only a last defence; below it a long message is refused with its cause.
constexpr std::int64_t kLastDefenceFactor = 4;
// Reading one socket gives way to other work after this long.
constexpr Micros kLongestTurn = 2 * kMillisecond;
// The control socket is read until the queue is this many times its limit, so that a flood of
// pushed messages cannot shut out `status`.
constexpr std::size_t kControlAllowance = 4;

std::vector<zmq::message_t> receive(zmq::socket_t& socket) {
  std::vector<zmq::message_t> frames;
  static_cast<void>(
      zmq::recv_multipart(socket, std::back_inserter(frames), zmq::recv_flags::dontwait));
  return frames;
}

void send(zmq::socket_t& socket, const std::vector<std::string_view>& frames) {
  for (std::size_t i = 0; i < frames.size(); ++i) {
    const auto more = i + 1 < frames.size() ? zmq::send_flags::sndmore : zmq::send_flags::none;
    static_cast<void>(socket.send(zmq::buffer(frames[i]), more | zmq::send_flags::dontwait));
  }
}

// ZMQ_FD signals only changes, and any call on the socket may swallow one; this asks properly.
bool has_input(zmq::socket_t& socket) {
  return (socket.get(zmq::sockopt::events) & ZMQ_POLLIN) != 0;
}

class ZeroMqSockets final : public Sockets {
 public:
  ZeroMqSockets(const Config& config, Loop& loop, Engine& engine, Ingest& ingest, Api& api)
      : loop_(loop),
        engine_(engine),
        ingest_(ingest),
        api_(api),
        allowed_keys_(config.security.allowed_keys) {
    // Without a handler, any client that knows the server's public key gets in.
    authenticator_.bind("inproc://zeromq.zap.01");
    pull_.set(zmq::sockopt::rcvhwm, kMessagesQueuedIn);
    router_.set(zmq::sockopt::rcvhwm, kMessagesQueuedIn);
    router_.set(zmq::sockopt::sndhwm, kRepliesQueuedOut);
    router_.set(zmq::sockopt::router_handover, true);
    publisher_.set(zmq::sockopt::sndhwm, kAlertsQueuedOut);
    bind(pull_, "ingest", config.server.ingest, config);
    bind(publisher_, "alerts", config.server.alerts, config);
    bind(router_, "control", config.server.control, config);
    loop.on_readable(authenticator_.get(zmq::sockopt::fd), [this] { authenticate(); });
    loop.on_readable(pull_.get(zmq::sockopt::fd), [this] { read_pushed(); });
    loop.on_readable(router_.get(zmq::sockopt::fd), [this] { read_requests(); });
    // A PUB socket takes up new subscribers, and lets go of old ones, only when it is called.
    loop.on_readable(publisher_.get(zmq::sockopt::fd), [this] { has_input(publisher_); });
    loop.post([this] {
      authenticate();
      has_input(publisher_);
    });
    if (config.server.incidents == "off") return;
    incidents_ = zmq::socket_t(context_, zmq::socket_type::pub);
    incidents_.set(zmq::sockopt::sndhwm, kAlertsQueuedOut);
    bind(incidents_, "incidents", config.server.incidents, config);
    loop.on_readable(incidents_.get(zmq::sockopt::fd), [this] { has_input(incidents_); });
    loop.post([this] { has_input(incidents_); });
  }

  void resume() override {
    is_reading_ = !has_stopped_;
    read_pushed();
    read_requests();
  }

  void stop_reading() override {
    constexpr Micros kLongestLastRead = kSecond;
    const Micros began = steady_time();
    while (is_reading_ && steady_time() - began < kLongestLastRead && push_one()) {
    }
    ingest_.flush();
    is_reading_ = false;
    has_stopped_ = true;
  }

  void publish(Log log, const LogEntry& entry) override {
    if (log == Log::kAlerts) return send(publisher_, {entry.label + '\n', entry.message});
    if (incidents_)
      send(incidents_, {Revision::parse(entry.message).common.value_or("") + '\n', entry.message});
  }
  void change_allowed_keys(const std::vector<std::string>& keys) override { allowed_keys_ = keys; }

  [[nodiscard]] Endpoints endpoints() const override {
    const auto bound = [](const zmq::socket_t& socket) {
      return socket.get(zmq::sockopt::last_endpoint);
    };
    return {bound(pull_), bound(publisher_), bound(router_),
            incidents_ ? bound(incidents_) : "off"};
  }

 private:
  static void bind(zmq::socket_t& socket, std::string_view name, std::string endpoint,
                   const Config& config) {
    constexpr std::string_view kLocalhost = "tcp://localhost:";
    constexpr std::int64_t kLeastLastDefence = std::int64_t{16} << 20;
    if (endpoint.starts_with(kLocalhost))
      endpoint.replace(0, kLocalhost.size(), "tcp://127.0.0.1:");
    socket.set(zmq::sockopt::linger, kLingerMs);
    socket.set(zmq::sockopt::ipv6, endpoint.starts_with("tcp://["));
    socket.set(zmq::sockopt::tcp_keepalive, 1);
    socket.set(zmq::sockopt::maxmsgsize,
               std::max(kLastDefenceFactor * static_cast<std::int64_t>(config.limits.message_bytes),
                        kLeastLastDefence));
    if (!config.security.secret_key.empty()) {
      socket.set(zmq::sockopt::curve_server, true);
      socket.set(zmq::sockopt::curve_secretkey, config.security.secret_key);
      socket.set(zmq::sockopt::zap_domain, "outlierd");
    }
    try {
      socket.bind(endpoint);
    } catch (const zmq::error_t& error) {
      throw std::runtime_error(
          fmt::format("cannot bind the {} socket to {}: {}", name, endpoint, error.what()));
    }
  }

  // The ZeroMQ Authentication Protocol (RFC 27).
  void authenticate() {
    enum Frame : std::uint8_t {
      kVersion,
      kRequest,
      kDomain,
      kAddress,
      kIdentity,
      kMechanism,
      kKey,
      kCount
    };
    constexpr std::size_t kKeyBytes = 32;
    while (has_input(authenticator_)) {
      const auto frames = receive(authenticator_);
      if (frames.size() <= kMechanism) continue;
      std::array<char, 41> key{};
      if (frames.size() == kCount && frames[kKey].size() == kKeyBytes) {
        zmq_z85_encode(key.data(), frames[kKey].data<std::uint8_t>(), kKeyBytes);
      }
      const bool is_allowed = std::ranges::find(allowed_keys_, key.data()) != allowed_keys_.end();
      if (!is_allowed) {
        ++engine_.counters().unauthorised;
        strangers_.warn("refused a client at {}: its public key {} is not in security.allowed_keys",
                        in_quotes(frames[kAddress].to_string_view()), key.data());
      }
      send(authenticator_,
           {"1.0", frames[kRequest].to_string_view(), is_allowed ? "200" : "400", "", "", ""});
    }
  }

  bool push_one() {
    zmq::message_t message;
    if (!pull_.recv(message, zmq::recv_flags::dontwait)) return false;
    ingest_.push(message.to_string_view(), "ingest");
    return true;
  }

  // Calls `read_one` while there is input and room, and comes back later if the turn ends first.
  // Returns whether input is left.
  template <class HasRoom, class ReadOne>
  bool take_turn(zmq::socket_t& socket, bool& is_scheduled, void (ZeroMqSockets::*again)(),
                 HasRoom has_room, ReadOne read_one) {
    constexpr int kReadsForEachLook = 4;
    const Micros began = steady_time();
    while (has_input(socket)) {
      if (!is_reading_ || !has_room()) return true;
      if (steady_time() - began > kLongestTurn) {
        schedule(is_scheduled, again);
        return true;
      }
      for (int i = 0; i < kReadsForEachLook && has_room() && read_one(); ++i) {
      }
    }
    return false;
  }

  void schedule(bool& is_scheduled, void (ZeroMqSockets::*work)()) {
    if (std::exchange(is_scheduled, true)) return;
    loop_.post([this, &is_scheduled, work] {
      is_scheduled = false;
      (this->*work)();
    });
  }

  void read_pushed() {
    engine_.note_backlog(take_turn(
        pull_, pull_is_scheduled_, &ZeroMqSockets::read_pushed,
        [this] { return engine_.takes_pushed(); }, [this] { return push_one(); }));
    ingest_.flush_unless_behind();
  }

  void read_requests() {
    take_turn(
        router_, router_is_scheduled_, &ZeroMqSockets::read_requests,
        [this] { return !engine_.is_full(kControlAllowance); }, [this] { return answer_one(); });
  }

  bool answer_one() {
    const auto frames = receive(router_);
    if (frames.empty()) return false;
    // REQ puts an empty frame after the address, and with REQ_CORRELATE a request's number before
    // it.
    const bool is_numbered = frames.size() > 3 && frames[1].size() == 4 && frames[2].empty();
    const std::size_t first =
        is_numbered ? 3 : 1 + (frames.size() > 1 && frames[1].empty() ? 1 : 0);
    std::vector<std::string> envelope;
    envelope.reserve(first);
    for (std::size_t i = 0; i < first; ++i) envelope.push_back(frames[i].to_string());
    const auto frame = [&](std::size_t i) {
      return first + i < frames.size() ? frames[first + i].to_string_view() : "";
    };
    const Reply reply = [this, envelope = std::move(envelope)](Status /*outcome*/,
                                                               const std::string& json) {
      for (const std::string& part : envelope)
        static_cast<void>(
            router_.send(zmq::buffer(part), zmq::send_flags::sndmore | zmq::send_flags::dontwait));
      static_cast<void>(
          router_.send(unread_.message_for(envelope[0], json), zmq::send_flags::dontwait));
      schedule(router_is_scheduled_, &ZeroMqSockets::read_requests);
    };
    if (frames.size() > first + 3) {
      reply(Status::kWrongRequest,
            error_reply("a request is a verb, a body and, for write, one frame of options"));
    } else {
      api_.handle(frame(0), frame(1), frame(2), reply);
    }
    return true;
  }

  Loop& loop_;
  Engine& engine_;
  Ingest& ingest_;
  Api& api_;
  std::vector<std::string> allowed_keys_;
  UnreadReplies unread_{
      api_.page_bytes()};  // outlives the context, whose thread frees the messages
  zmq::context_t context_;
  zmq::socket_t authenticator_{context_, zmq::socket_type::rep};
  zmq::socket_t pull_{context_, zmq::socket_type::pull};
  zmq::socket_t publisher_{context_, zmq::socket_type::pub};
  zmq::socket_t router_{context_, zmq::socket_type::router};
  zmq::socket_t incidents_;
  bool is_reading_ = false;
  bool has_stopped_ = false;
  bool pull_is_scheduled_ = false;
  bool router_is_scheduled_ = false;
  log::Throttle strangers_;
};

}  // namespace

std::unique_ptr<Sockets> bind_sockets(const Config& config, Loop& loop, Engine& engine,
                                      Ingest& ingest, Api& api) {
  return std::make_unique<ZeroMqSockets>(config, loop, engine, ingest, api);
}

}  // namespace outlierd
