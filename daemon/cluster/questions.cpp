#include "daemon/cluster/questions.hpp"

#include "daemon/clock.hpp"

namespace outlierd::cluster {
namespace {

constexpr Micros kPatience = 2 * kSecond;

struct Question {
  std::uint64_t number = 0;
  std::string verb;
  std::string body;

  template <class Archive>
  void visit(Archive& archive) {
    archive(number, verb, body);
  }
};

struct Piece {
  std::uint64_t number = 0;
  std::string node;
  bool is_last = false;
  std::string bytes;

  template <class Archive>
  void visit(Archive& archive) {
    archive(number, node, is_last, bytes);
  }
};

}  // namespace

Questions::Questions(Nats& nats, const Streams& streams, const Leases& leases, Fleet& local,
                     std::function<void()> settle)
    : nats_(nats), streams_(streams), leases_(leases), local_(local), settle_(std::move(settle)) {
  nats.listen(streams.topic("ask.*"), [this](std::string_view asker, std::string_view data) {
    answer(std::string(asker), data);
  });
  nats.listen(streams.topic("answer." + leases.node() + ".*"),
              [this](std::string_view /*node*/, std::string_view data) { take_piece(data); });
  worker_.start([this] { return expire(); });
}

void Questions::ask(const std::string& verb, const std::string& body, OnParts done) {
  if (!nats_.is_connected()) return local_.ask(verb, body, std::move(done));
  const bool is_of_one_series = !Json::parse_members(body, {"name"})["name"].is_null();
  const std::scoped_lock lock(mutex_);
  pending_[++last_number_] = {std::move(done), steady_time() + kPatience, leases_.view().nodes,
                              is_of_one_series};
  nats_.announce(streams_.topic("ask." + leases_.node()), pack(Question{last_number_, verb, body}));
}

void Questions::answer(const std::string& asker, std::string_view question) {
  const auto asked = unpack<Question>(question);
  // An incident waits for the inventory, which need not be exact.
  if (asked.verb != "census") settle_();
  local_.ask(asked.verb, asked.body,
             [this, asker, number = asked.number](const std::vector<std::string>& parts) {
               const std::string whole = pack(parts);
               for (std::size_t at = 0; at < whole.size(); at += kPieceBytes) {
                 nats_.announce(streams_.topic("answer." + asker + '.' + leases_.node()),
                                pack(Piece{number, leases_.node(), at + kPieceBytes >= whole.size(),
                                           whole.substr(at, kPieceBytes)}));
               }
             });
}

void Questions::take_piece(std::string_view piece) {
  const auto taken = unpack<Piece>(piece);
  const std::scoped_lock lock(mutex_);
  const auto found = pending_.find(taken.number);
  if (found == pending_.end()) return;
  Pending& pending = found->second;
  const std::string& whole = pending.unfinished[taken.node].append(taken.bytes);
  if (!taken.is_last) return;
  for (std::string& part : unpack<std::vector<std::string>>(whole))
    pending.parts.push_back(std::move(part));
  if (--pending.awaited > 0 && (!pending.needs_only_one || pending.parts.empty())) return;
  pending.done(std::move(pending.parts));
  pending_.erase(found);
}

Micros Questions::expire() {
  const std::scoped_lock lock(mutex_);
  for (; !pending_.empty() && pending_.begin()->second.deadline < steady_time();
       pending_.erase(pending_.begin())) {
    Pending& pending = pending_.begin()->second;
    pending.done(std::move(pending.parts));
  }
  return 100 * kMillisecond;
}

}  // namespace outlierd::cluster
