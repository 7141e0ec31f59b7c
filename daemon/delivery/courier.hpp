#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "daemon/delivery/dispatch.hpp"
#include "daemon/delivery/poster.hpp"
#include "daemon/log.hpp"

namespace outlierd {

// Follows a log for one receiver, at least once and in order, on a thread of its own.
class Courier {
 public:
  Courier(Dispatch::Setting setting, MessageLog& log);

  // There are new messages.
  void wake();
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

  void run(const std::stop_token& stop, std::uint64_t first_after);
  // False if the receiver should be tried again later.
  bool catch_up(Dispatch& dispatch, const std::stop_token& stop);
  bool deliver(Dispatch& dispatch, const StoredAlert& stored, const std::stop_token& stop);
  bool post(const std::string& body, const std::stop_token& stop);
  void save(const Dispatch& dispatch);

  Dispatch::Setting setting_;
  const std::string& name_ = setting_.receiver.name;
  MessageLog& log_;
  Poster poster_;
  std::string saved_;
  std::size_t unsaved_posts_ = 0;
  int failures_in_row_ = 0;
  Micros asked_pause_ = 0;  // by the receiver
  log::Throttle warnings_;
  mutable std::mutex mutex_;
  Report report_;
  std::condition_variable_any wake_;
  bool has_news_ = false;
  std::jthread thread_;
};

}  // namespace outlierd
