#include "daemon/http/server.hpp"

#include <fmt/format.h>

// Asio 1.74 uses std::exchange without including its header.
#include <utility>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>

#include "daemon/clock.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::http {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast::http;
using asio::ip::tcp;
using Error = boost::system::error_code;

constexpr std::uint32_t kLongestHeader = 16'384;
constexpr std::size_t kLongestMessagesAtOnce = 4;
// Closing with input unread would reset the connection, and the client would miss the refusal.
constexpr Micros kLinger = 2 * kSecond;

class Connection;

// Outlives the server for as long as a connection does.
struct Shared {
  Limits limits;
  Counters& counters;
  Handler& handler;
  std::size_t descriptors = 0;
  std::vector<Connection*> connections = {};  // that have been let in
  std::size_t body_bytes = 0;
  std::size_t reply_bytes = 0;
};

std::string head_of(const Response& response, bool stays_open) {
  std::string head = fmt::format(
      "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nConnection: {}\r\nCache-Control: no-store\r\n"
      "X-Content-Type-Options: nosniff\r\nCross-Origin-Resource-Policy: same-origin\r\n"
      "Content-Security-Policy: default-src 'self'; style-src 'self' 'unsafe-inline'; img-src "
      "data:; frame-ancestors 'none'\r\n",
      static_cast<int>(response.status),
      std::string(beast::obsolete_reason(beast::int_to_status(response.status))),
      response.content_type, stays_open ? "keep-alive" : "close");
  if (!response.header.empty()) head.append(response.header).append("\r\n");
  if (response.status == kUnauthorized) head += "WWW-Authenticate: Bearer\r\n";
  if (response.status == kUnavailable) head += "Retry-After: 1\r\n";
  if (response.status != kNoContent && !response.next_piece)
    head += fmt::format("Content-Length: {}\r\n", response.body.size());
  return head + "\r\n";
}

class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(tcp::socket socket, std::shared_ptr<Shared> shared)
      : socket_(std::move(socket)), deadline_(socket_.get_executor()), shared_(std::move(shared)) {
    ++shared_->descriptors;
  }
  Connection(const Connection&) = delete;
  Connection& operator=(const Connection&) = delete;
  ~Connection() {
    --shared_->descriptors;
    std::erase(shared_->connections, this);
    shared_->reply_bytes -= output_.size();
    hold_bytes(0);
  }

  void start() {
    const std::size_t most = shared_->limits.http_connections;
    if (shared_->connections.size() >= most) {
      ++shared_->counters.surplus_connections;
      Connection* laziest = std::ranges::min(shared_->connections, {}, [](const Connection* each) {
        return std::pair(each->phase_, each->phase_began_);
      });
      if (laziest->phase_ != Phase::kHandled) laziest->close();
    }
    if (shared_->connections.size() < most) {
      shared_->connections.push_back(this);
      return await_request();
    }
    // Even a refusal holds a descriptor for a moment, so a flood gets none.
    if (shared_->descriptors <= 2 * most + 8)
      refuse(
          refusal(kUnavailable, "there are as many connections as limits.http_connections allows"));
  }

 private:
  using Next = std::function<void()>;
  // In the order in which they give way. A stream's reader comes back by itself.
  enum class Phase : std::uint8_t { kIdle, kStreaming, kTransferring, kHandled };

  void enter(Phase phase) {
    phase_ = phase;
    phase_began_ = steady_time();
  }

  void close() {
    socket_ = tcp::socket(socket_.get_executor());
    std::erase(shared_->connections, this);
  }

  void close_after(Micros time) {
    deadline_.expires_after(std::chrono::microseconds(time));
    deadline_.async_wait([weak = weak_from_this()](const Error& error) {
      if (const auto self = weak.lock(); self && !error) self->close();
    });
  }

  void hold_bytes(std::size_t bytes) {
    shared_->body_bytes += bytes - std::exchange(held_bytes_, bytes);
  }

  void read(Next next) {
    socket_.async_read_some(
        asio::buffer(piece_),
        [self = shared_from_this(), next = std::move(next)](const Error& error, std::size_t size) {
          self->input_.append(self->piece_.data(), size);
          if (!error) next();
        });
  }

  void send(std::string bytes, Next next) {
    output_ = std::move(bytes);
    shared_->reply_bytes += output_.size();
    asio::async_write(socket_, asio::buffer(output_),
                      [self = shared_from_this(), next = std::move(next)](const Error& error,
                                                                          std::size_t /*size*/) {
                        self->shared_->reply_bytes -= std::exchange(self->output_, {}).size();
                        if (!error) next();
                      });
  }

  // One deadline for the whole request, so that a trickle cannot keep a connection.
  void await_request() {
    parser_.emplace();
    parser_->header_limit(kLongestHeader);
    parser_->body_limit(shared_->limits.message_bytes);
    request_ = {};
    enter(Phase::kIdle);
    close_after(shared_->limits.http_idle);
    parse();
  }

  void parse() {
    for (Error error; !parser_->is_done() || request_.method.empty();) {
      if (parser_->is_header_done() && request_.method.empty()) return screen();
      if (input_.empty()) return read([this] { parse(); });
      input_.erase(0, parser_->put(asio::buffer(input_), error));
      if (error == beast::error::need_more && input_.size() <= kLongestHeader)
        return read([this] { parse(); });
      if (error) return refuse_for(error);
      hold_bytes(parser_->get().body().size());
      if (held_bytes_ > 0 &&
          shared_->body_bytes > kLongestMessagesAtOnce * shared_->limits.message_bytes) {
        return refuse(refusal(kUnavailable, "too many bodies are arriving at once"));
      }
    }
    const bool stays_open = parser_->keep_alive();
    request_.body = std::move(parser_->get().body());
    deadline_.cancel();
    enter(Phase::kHandled);
    shared_->handler.handle(request_,
                            [self = shared_from_this(), stays_open](const Response& response) {
                              self->respond(response, stays_open && !response.next_piece);
                            });
    std::string().swap(request_.body);
    hold_bytes(0);
  }

  void screen() {
    enter(Phase::kTransferring);
    const auto& message = parser_->get();
    request_.method = std::string(message.method_string());
    request_.set_target(std::string(message.target()));
    for (const auto& field : message)
      request_.headers[lowered(std::string(field.name_string()))] = std::string(field.value());
    if (const auto response = shared_->handler.screen(request_)) return refuse(*response);
    if (lowered(request_.header("expect")) != "100-continue") return parse();
    send("HTTP/1.1 100 Continue\r\n\r\n", [this] { parse(); });
  }

  void refuse_for(const Error& error) {
    if (error != beast::error::body_limit)
      return refuse(refusal(kBadRequest, "not valid HTTP: " + error.message()));
    ++shared_->counters.long_messages;
    refuse(refusal(kTooLarge, fmt::format("the body is longer than limits.message_bytes, {}",
                                          shared_->limits.message_bytes)));
  }

  void refuse(const Response& response) {
    parser_.reset();
    hold_bytes(0);
    respond(response, false);
  }

  void respond(const Response& response, bool stays_open) {
    constexpr std::size_t kSmallReply = std::size_t{256} << 10;
    if (response.body.size() > kSmallReply &&
        shared_->reply_bytes > shared_->handler.most_unread_bytes())
      return respond(refusal(kUnavailable, "too many large replies are waiting to be read"),
                     stays_open);
    enter(response.next_piece ? Phase::kStreaming : Phase::kTransferring);
    const bool has_body = request_.method != "HEAD";
    close_after(shared_->limits.http_idle);
    send(head_of(response, stays_open) + (has_body ? response.body : ""),
         [this, stays_open, more = has_body ? response.next_piece : nullptr] {
           if (more) return stream(more);
           stays_open ? await_request() : finish();
         });
  }

  void stream(const std::function<void(TakePiece)>& more) {
    deadline_.cancel();
    more([self = shared_from_this(), more](std::string piece) {
      if (piece.empty()) return self->finish();
      self->close_after(self->shared_->limits.http_idle);
      self->send(std::move(piece), [connection = self.get(), more] { connection->stream(more); });
    });
  }

  void finish() {
    enter(Phase::kIdle);
    ::shutdown(socket_.native_handle(), SHUT_WR);
    close_after(kLinger);
    discard_input();
  }

  void discard_input() {
    input_.clear();
    read([this] { discard_input(); });
  }

  tcp::socket socket_;
  asio::steady_timer deadline_;
  std::shared_ptr<Shared> shared_;
  std::array<char, 32'768> piece_{};
  std::string input_;
  std::string output_;
  std::optional<beast::request_parser<beast::string_body>> parser_;
  Request request_;
  std::size_t held_bytes_ = 0;
  Phase phase_ = Phase::kIdle;
  Micros phase_began_ = 0;
};

tcp::acceptor listen_on(const std::string& address, asio::io_context& context) {
  HostAndPort place = parse_host_and_port(address).value();
  if (place.host == "localhost") place.host = "127.0.0.1";
  if (place.host == "*") place.host = "0.0.0.0";
  try {
    return {context, tcp::endpoint(asio::ip::make_address(place.host), place.port)};
  } catch (const boost::system::system_error& error) {
    throw std::runtime_error(
        fmt::format("cannot listen for HTTP on {}: {}", address, error.code().message()));
  }
}

}  // namespace

class Server::Listener {
 public:
  Listener(const std::string& address, Loop& loop, const Shared& shared)
      : acceptor_(listen_on(address, loop.context())),
        pause_(loop.context()),
        shared_(std::make_shared<Shared>(shared)) {
    accept();
  }

  [[nodiscard]] std::string address() const {
    const tcp::endpoint bound = acceptor_.local_endpoint();
    const std::string host = bound.address().to_string();
    return fmt::format("{}:{}", bound.address().is_v6() ? '[' + host + ']' : host, bound.port());
  }

 private:
  void accept() {
    acceptor_.async_accept([this](Error error, tcp::socket socket) {
      if (error == asio::error::operation_aborted) return;
      if (error || socket.set_option(tcp::no_delay(true), error)) return accept_later();
      std::make_shared<Connection>(std::move(socket), shared_)->start();
      accept();
    });
  }

  // Without a free descriptor, trying again at once would spin.
  void accept_later() {
    pause_.expires_after(std::chrono::milliseconds(100));
    pause_.async_wait([this](const Error& error) { error ? void() : accept(); });
  }

  tcp::acceptor acceptor_;
  asio::steady_timer pause_;
  std::shared_ptr<Shared> shared_;
};

Server::Server(const std::string& address, const Limits& limits, Loop& loop, Counters& counters,
               Handler& handler)
    : listener_(std::make_unique<Listener>(address, loop, Shared{limits, counters, handler})) {}

Server::~Server() = default;

std::string Server::address() const {
  return listener_->address();
}

}  // namespace outlierd::http
