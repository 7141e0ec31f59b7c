#pragma once

#include "daemon/delivery/dispatch.hpp"
#include "daemon/delivery/poster.hpp"
#include "daemon/operators/acknowledgements.hpp"
#include "daemon/store/log_follower.hpp"

namespace outlierd {

// Follows a log for one receiver, at least once and in order.
class Courier final : public LogFollower {
 public:
  Courier(Dispatch::Setting setting, Store& store, const Acknowledgements& acknowledgements);
  ~Courier() override;

  // As a field, under the receiver's name.
  void report(JsonWriter& json) const;

 private:
  struct Report {
    std::uint64_t seq = 0;
    std::uint64_t posts = 0;
    std::uint64_t failures = 0;
    std::uint64_t dropped = 0;
    std::uint64_t held = 0;
    Digest digest = {};
    std::optional<std::string> error = {};  // of the last post
  };

  std::uint64_t resume() override;
  void take(const LogPage& page) override;
  Micros end_pass() override;
  void deliver(LogEntry entry);
  // Throws std::runtime_error if it should be tried again.
  void post(const std::string& body);
  void save();

  Dispatch::Setting setting_;
  const std::string& name_ = setting_.receiver.name;
  const Acknowledgements& acknowledgements_;
  Poster poster_;
  std::optional<Dispatch> dispatch_;
  std::string saved_;
  std::size_t unsaved_posts_ = 0;
  log::Throttle warnings_;
  mutable std::mutex mutex_;
  Report report_;
};

}  // namespace outlierd
