#pragma once

#include <future>
#include <map>
#include <mutex>
#include <string>

#include "core/stream/time.hpp"
#include "daemon/random_id.hpp"

namespace outlierd::cluster {

// Gives each request an address for its answer. Safe on any thread.
class Inbox {
 public:
  [[nodiscard]] std::string topic() const { return prefix_ + '*'; }
  std::pair<std::string, std::future<std::string>> expect();
  // `number` is the end of the address.
  void take(std::string_view number, std::string_view answer);

 private:
  struct Awaited {
    Micros since = 0;
    std::promise<std::string> answer = {};
  };

  std::string prefix_ = "_INBOX." + random_id() + '.';
  std::mutex mutex_;
  std::int64_t last_number_ = 0;
  std::map<std::int64_t, Awaited> awaited_;
};

}  // namespace outlierd::cluster
