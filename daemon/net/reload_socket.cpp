#include "daemon/net/reload_socket.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <system_error>

#include "daemon/log.hpp"

namespace outlierd {
namespace {

constexpr std::string_view kTaken = "ok";

// Calls bind() or connect() with an abstract address, which begins with a zero byte.
template <class Call>
bool at_address_of(pid_t process, const Descriptor& socket, Call call) {
  sockaddr_un address{AF_UNIX, {}};
  const std::size_t length =
      fmt::format("outlierd-reload-{}", process).copy(&address.sun_path[1], 64);
  return call(socket.get(), reinterpret_cast<const sockaddr*>(&address),
              static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + length)) == 0;
}

ucred peer_of(const Descriptor& socket) {
  ucred peer{0, static_cast<uid_t>(-1), 0};
  socklen_t size = sizeof peer;
  getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  return peer;
}

}  // namespace

ReloadSocket::ReloadSocket(Loop& loop, std::function<std::string()> reload)
    : listener_(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      reload_(std::move(reload)) {
  if (at_address_of(getpid(), listener_, bind) && listen(listener_.get(), SOMAXCONN) == 0) {
    loop.on_readable(listener_.get(), [this] { answer_all(); });
  } else {
    log::warn("`outlierd reload` will not work, though SIGHUP will: {}",
              std::generic_category().message(errno));
  }
}

void ReloadSocket::answer_all() const {
  while (const Descriptor client{accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)}) {
    const uid_t user = peer_of(client).uid;
    std::string answer =
        user == 0 || user == geteuid() ? reload_() : "only the daemon's user and root may ask";
    if (answer.empty()) answer = kTaken;
    send(client.get(), answer.data(), answer.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  }
}

std::string ask_to_reload(pid_t daemon, Micros patience) {
  constexpr std::size_t kLongestAnswer = 4096;
  const Descriptor link(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!at_address_of(daemon, link, connect) || peer_of(link).pid != daemon)
    throw std::runtime_error(fmt::format("process {} is not an `outlierd serve`", daemon));
  pollfd wanted{link.get(), POLLIN, 0};
  poll(&wanted, 1, static_cast<int>(patience / kMillisecond));
  std::string answer(kLongestAnswer, '\0');
  const ssize_t size = recv(link.get(), answer.data(), answer.size(), 0);
  if (size <= 0) throw std::runtime_error(fmt::format("process {} has not answered", daemon));
  answer.resize(size);
  return answer == kTaken ? "" : answer;
}

}  // namespace outlierd
