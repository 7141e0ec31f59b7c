#include "daemon/cli/sender.hpp"

#include <fmt/format.h>

#include <thread>

#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "daemon/random_id.hpp"

namespace outlierd::cli {
namespace {

constexpr std::size_t kBatchBytes = std::size_t{512} << 10;
constexpr Micros kFirstPatience = 5 * kSecond;
// Long enough for a daemon to restart.
constexpr Micros kPatience = kMinute;
constexpr Micros kPatienceForEachTry = 3 * kSecond;

}  // namespace

Sender::Sender(Client& client, bool history, OnError on_error)
    : client_(client),
      history_(history),
      on_error_(std::move(on_error)),
      producer_("send-" + random_id()) {}

void Sender::add_line(std::string_view line, std::size_t number) {
  text_.append(line).push_back('\n');
  numbers_.push_back(number);
  if (text_.size() >= kBatchBytes) flush();
}

void Sender::add(std::string_view series, const Observation& observation, std::size_t number) {
  add_line(observation_json(series, observation), number);
}

void Sender::flush() {
  if (!numbers_.empty()) deliver(text_, numbers_);
  text_.clear();
  numbers_.clear();
}

Json Sender::exchange(std::string_view text) {
  JsonWriter json;
  json.begin_object()
      .field("producer", producer_)
      .field("batch", ++batch_)
      .field("history", history_);
  const std::string options = json.end_object().take();
  const Micros deadline =
      steady_time() + client_.patience(has_been_answered_ ? kPatience : kFirstPatience);
  for (std::string told;;) {
    auto reply = client_.try_request(
        {"write", text, options},
        std::clamp(deadline - steady_time(), kSecond / 10, kPatienceForEachTry));
    has_been_answered_ |= reply.has_value();
    if (reply && !(*reply)["retry"].is_true()) return std::move(*reply);
    const std::string trouble = reply ? (*reply)["error"].text() : client_.no_answer();
    if (steady_time() >= deadline)
      throw std::runtime_error(
          fmt::format("{} ({} observations had been accepted)", trouble, accepted_));
    if (has_been_answered_ && std::exchange(told, trouble) != trouble)
      tell(trouble + " Trying again.");
    if (reply) std::this_thread::sleep_for(std::chrono::milliseconds(250));
  }
}

void Sender::deliver(std::string_view text, std::span<const std::size_t> numbers) {
  const Json reply = exchange(text);
  if (reply["ok"].is_true()) {
    accepted_ += reply["accepted"].count();
    rejected_ += reply["rejected"].count();
    for (const Json& error : reply["errors"].elements()) {
      const auto line = static_cast<std::size_t>(error["line"].count() - 1);
      on_error_({line < numbers.size() ? numbers[line] : 0, error["cause"].text()});
    }
  } else if (numbers.size() == 1) {
    ++rejected_;
    on_error_({numbers[0], reply["error"].text()});
  } else {
    // The daemon's limit on a message is lower than a batch.
    std::size_t end = 0;
    for (std::size_t line = 0; line < numbers.size() / 2; ++line) end = text.find('\n', end) + 1;
    deliver(text.substr(0, end), numbers.first(numbers.size() / 2));
    deliver(text.substr(end), numbers.subspan(numbers.size() / 2));
  }
}

}  // namespace outlierd::cli
