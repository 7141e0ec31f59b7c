#pragma once

#include <map>
#include <mutex>
#include <string>
#include <zmq.hpp>

namespace outlierd {

// Bounds the bytes of the replies that ZeroMQ holds for clients that do not read. Its own marks
// count only messages.
class UnreadReplies {
 public:
  explicit UnreadReplies(std::size_t page_bytes) : page_bytes_(page_bytes) {}

  // The reply, or a short refusal in its place.
  zmq::message_t message_for(const std::string& peer, const std::string& reply);

 private:
  struct Held;

  std::size_t page_bytes_;
  std::mutex mutex_;
  std::map<std::string, std::size_t> by_peer_;
  std::size_t total_ = 0;
};

}  // namespace outlierd
