#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include "daemon/delivery/dispatch.hpp"
#include "daemon/delivery/poster.hpp"
#include "daemon/log.hpp"

namespace outlierd {

// Follows the alert log for one receiver, at least once and in order, on a thread of its own.
class Courier {
 public:
  Courier(const ReceiverConfig& config, AlertLog& log);

  // There are new alerts.
  void wake();
  // As a field, under the receiver's name.
  void report(JsonWriter& json) const;

 private:
  void run(const std::stop_token& stop, std::uint64_t first_after);
  // False if the receiver should be tried again later.
  bool catch_up(Dispatch& dispatch, const std::stop_token& stop);
  bool post(const std::string& body, const std::stop_token& stop);
  void save(const Dispatch& dispatch);

  ReceiverConfig config_;
  AlertLog& log_;
  Poster poster_;
  std::string saved_;
  Micros reminded_at_ = 0;
  std::atomic<std::uint64_t> seq_;
  std::atomic<std::uint64_t> posts_ = 0;
  std::atomic<std::uint64_t> failures_ = 0;
  log::Throttle warnings_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  bool has_news_ = false;
  std::jthread thread_;
};

}  // namespace outlierd
