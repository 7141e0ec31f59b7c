#include "daemon/cluster/inbox.hpp"

#include "daemon/clock.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cluster {

std::pair<std::string, std::future<std::string>> Inbox::expect() {
  const Micros now = steady_time();
  const std::scoped_lock lock(mutex_);
  // An answer can be lost.
  while (!awaited_.empty() && now - awaited_.begin()->second.since > kMinute)
    awaited_.extract(awaited_.begin()).mapped().answer.set_value({});
  Awaited& awaited = awaited_[++last_number_] = {now};
  return {prefix_ + std::to_string(last_number_), awaited.answer.get_future()};
}

void Inbox::take(std::string_view number, std::string_view answer) {
  const std::scoped_lock lock(mutex_);
  if (const auto found = awaited_.extract(parse_integer(number).value_or(0)))
    found.mapped().answer.set_value(std::string(answer));
}

}  // namespace outlierd::cluster
