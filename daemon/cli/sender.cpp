#include "daemon/cli/sender.hpp"

#include <fmt/format.h>

#include <algorithm>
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

Sender::Sender(Client& client, Options options, OnError on_error)
    : client_(client),
      options_(std::move(options)),
      on_error_(std::move(on_error)),
      producer_("send-" + random_id()) {}

void Sender::add_line(std::string_view line, std::size_t number) {
  text_.append(line).push_back('\n');
  for (auto more = std::ranges::count(line, '\n'); more >= 0; --more) numbers_.push_back(number);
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

std::optional<Json> Sender::finish() {
  constexpr int kTries = 5;
  flush();
  const std::string body = json_object("producer", producer_);
  std::optional<Json> counts;
  // In a cluster, a busy node's part may be missing from the first answer.
  for (int tries = 0; accepted_ > 0 && tries < kTries; ++tries) {
    counts = client_.try_request({"sent", body}, client_.patience(kPatience));
    if (!counts || !(*counts)["ok"].is_true()) return std::nullopt;
    std::uint64_t sum = 0;
    for (const auto& [kind, count] : counts->members()) sum += count.count();
    if (sum >= accepted_) break;
  }
  return counts;
}

std::string Sender::next_options() {
  return json_object("producer", producer_, "batch", ++batch_, "history", options_.history, "file",
                     options_.is_file, "replace", options_.replaces, "precision",
                     options_.precision);
}

Json Sender::exchange(const std::vector<std::string_view>& frames) {
  const Micros deadline =
      steady_time() + client_.patience(has_been_answered_ ? kPatience : kFirstPatience);
  for (std::string noted;;) {
    auto reply = client_.try_request(
        frames, std::clamp(deadline - steady_time(), kSecond / 10, kPatienceForEachTry));
    has_been_answered_ |= reply.has_value();
    if (reply && !(*reply)["retry"].is_true()) return std::move(*reply);
    const std::string trouble = reply ? (*reply)["error"].text() : client_.no_answer();
    if (steady_time() >= deadline)
      throw std::runtime_error(
          fmt::format("{} ({} observations had been accepted)", trouble, accepted_));
    if (has_been_answered_ && std::exchange(noted, trouble) != trouble)
      print_note(trouble + " Trying again.");
    if (reply) std::this_thread::sleep_for(std::chrono::milliseconds(250));
  }
}

void Sender::deliver(std::string_view text, std::span<const std::size_t> numbers) {
  const Json reply = exchange({"write", text, next_options()});
  const auto in_file = [&](const Json& error) {
    const auto line = static_cast<std::size_t>(error["line"].count() - 1);
    return LineError{line < numbers.size() ? numbers[line] : 0, error["cause"].text()};
  };
  // The lines of one quoted text have one number, and stay together.
  std::size_t half = numbers.size() / 2;
  while (half > 0 && numbers[half] == numbers[half - 1] && !text.starts_with('{')) --half;
  if (reply["ok"].is_true()) {
    accepted_ += reply["accepted"].count();
    rejected_ += reply["rejected"].count();
    for (const Json& error : reply["errors"].elements()) on_error_(in_file(error));
    if (!warning_ && reply["warning"].is_object()) warning_ = in_file(reply["warning"]);
  } else if (numbers.size() == 1) {
    ++rejected_;
    on_error_({numbers[0], reply["error"].text()});
  } else {
    // The daemon's limit on a message is lower than a batch.
    if (half == 0) half = numbers.size() / 2;
    std::size_t end = 0;
    for (std::size_t line = 0; line < half; ++line) end = text.find('\n', end) + 1;
    deliver(text.substr(0, end), numbers.first(half));
    deliver(text.substr(end), numbers.subspan(half));
  }
}

}  // namespace outlierd::cli
