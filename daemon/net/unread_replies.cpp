#include "daemon/net/unread_replies.hpp"

#include <memory>

#include "daemon/net/api.hpp"

namespace outlierd {

struct UnreadReplies::Held {
  UnreadReplies& owner;
  std::string peer;
  std::string bytes;

  static void release(void* /*data*/, void* hint) {
    const std::unique_ptr<Held> held(static_cast<Held*>(hint));
    UnreadReplies& owner = held->owner;
    const std::scoped_lock lock(owner.mutex_);
    owner.total_ -= held->bytes.size();
    if ((owner.by_peer_[held->peer] -= held->bytes.size()) == 0) owner.by_peer_.erase(held->peer);
  }
};

zmq::message_t UnreadReplies::message_for(const std::string& peer, const std::string& reply) {
  if (reply.size() <= Api::kSmallReply) return zmq::message_t(reply);
  {
    const std::scoped_lock lock(mutex_);
    const auto own = by_peer_.find(peer);
    if (total_ > Api::kMostUnreadPages * page_bytes_ ||
        (own != by_peer_.end() && own->second > page_bytes_))
      return zmq::message_t(error_reply(Api::kTooManyUnread));
    total_ += reply.size();
    by_peer_[peer] += reply.size();
  }
  Held* held = std::make_unique<Held>(Held{*this, peer, reply}).release();
  return {held->bytes.data(), held->bytes.size(), Held::release, held};
}

}  // namespace outlierd
