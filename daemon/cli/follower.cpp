#include "daemon/cli/follower.hpp"

#include <fmt/format.h>

#include <thread>
#include <zmq_addon.hpp>

#include "daemon/cli/terminal.hpp"
#include "daemon/clock.hpp"
#include "daemon/store/store.hpp"

namespace outlierd::cli {

Follower::Follower(Client& client, std::optional<std::uint64_t> after, OnAlert on_alert,
                   bool of_incidents)
    : client_(client),
      verb_(of_incidents ? "incidents" : "alerts"),
      subscription_(of_incidents ? zmq::socket_t() : client.subscribe()),
      cursor_(after),
      on_alert_(std::move(on_alert)) {}

bool Follower::catch_up() {
  constexpr std::size_t kPage = LogQuery::kEntriesInAnyPage;
  for (;;) {
    const std::string body =
        fmt::format(R"({{"after":{},"limit":{}}})", cursor_.value_or(0), cursor_ ? kPage : 0);
    const auto page = client_.try_request({verb_, body}, client_.patience(2 * kSecond));
    checked_at_ = steady_time();
    const bool is_answered = page && (*page)["ok"].is_true();
    if (std::exchange(is_out_of_touch_, !is_answered) == is_answered) {
      print_note(is_answered ? "the daemon answers again"
                             : client_.no_answer() + " Waiting for it.");
    }
    if (!is_answered) return false;
    const auto last = static_cast<std::uint64_t>((*page)["last_seq"].count());
    const std::string known_log = std::exchange(log_id_, (*page)["log_id"].text());
    if (cursor_ && (*cursor_ > last || (!known_log.empty() && known_log != log_id_))) {
      print_note(
          "the daemon has another alert log than this place belongs to; following that one from "
          "its start");
      cursor_ = 0;
      continue;
    }
    if (const std::int64_t missed = (*page)["missed"].count(); cursor_ && missed > 0) {
      print_note(fmt::format("{} alerts after {} were missed: retention has removed them", missed,
                             *cursor_));
    }
    if (const std::int64_t damaged = (*page)["damaged"].count(); damaged > 0)
      print_note(fmt::format("{} alerts after {} were missed: they are damaged", damaged,
                             cursor_.value_or(0)));
    const auto& alerts = (*page)[verb_].elements();
    for (const Json& alert : alerts) on_alert_(alert);
    cursor_ = alerts.size() == kPage ? alerts.back()["seq"].count() : last;
    if (alerts.size() < kPage) return true;
  }
}

void Follower::follow() {
  if (!subscription_) {
    catch_up();
    return std::this_thread::sleep_for(std::chrono::milliseconds(200));
  }
  std::vector<zmq::message_t> frames;
  if (steady_time() - checked_at_ >= kSecond) catch_up();
  if (!wait_for_input(subscription_, kSecond) ||
      !zmq::recv_multipart(subscription_, std::back_inserter(frames)))
    return;
  const Json alert = Json::parse(frames.back().to_string_view());
  const auto seq = static_cast<std::uint64_t>(alert["seq"].count());
  // With no control socket in reach, what is published is all there is.
  if (log_id_.empty() && !cursor_) return on_alert_(alert);
  if (seq == cursor_.value_or(0) + 1 && !is_out_of_touch_) {
    cursor_ = seq;
    on_alert_(alert);
  } else if (seq > cursor_.value_or(0)) {
    catch_up();
  }
}

}  // namespace outlierd::cli
