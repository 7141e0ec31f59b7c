#pragma once

#include <map>

#include "daemon/cluster/leases.hpp"
#include "daemon/engine/queries.hpp"
#include "daemon/worker.hpp"

namespace outlierd::cluster {

// Puts a question to every node, and answers theirs. A node that is silent for too long is left
// out.
class Questions final : public Fleet {
 public:
  // `settle` waits for this node to take up what has been written, before it answers.
  Questions(Nats& nats, const Streams& streams, const Leases& leases, Fleet& local,
            std::function<void()> settle);

  void ask(const std::string& verb, const std::string& body, OnParts done) override;
  void stop() { worker_.stop(); }

 private:
  struct Pending {
    OnParts done;
    Micros deadline = 0;
    std::size_t awaited = 0;
    bool needs_only_one = false;
    std::map<std::string, std::string> unfinished = {};  // by node
    std::vector<std::string> parts = {};
  };

  void answer(const std::string& asker, std::string_view question);
  void take_piece(std::string_view piece);
  Micros expire();

  Nats& nats_;
  const Streams& streams_;
  const Leases& leases_;
  Fleet& local_;
  std::function<void()> settle_;
  std::mutex mutex_;
  std::uint64_t last_number_ = 0;
  std::map<std::uint64_t, Pending> pending_;
  Worker worker_;
};

}  // namespace outlierd::cluster
