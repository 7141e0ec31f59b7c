#include "daemon/delivery/courier.hpp"

#include <future>

#include "daemon/clock.hpp"
#include "protocol/input_error.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr auto kFirstPause = 250ms;
constexpr auto kLongestPause = 30'000ms;

// Waits for the store's callback, or for the stop.
template <class Result, class Ask>
std::optional<Result> answer_to(const std::stop_token& stop, Ask ask) {
  const auto promise = std::make_shared<std::promise<Result>>();
  auto future = promise->get_future();
  ask([promise](Result result) { promise->set_value(std::move(result)); });
  while (future.wait_for(100ms) != std::future_status::ready) {
    if (stop.stop_requested()) return std::nullopt;
  }
  return future.get();
}

}  // namespace

Courier::Courier(const ReceiverConfig& config, AlertLog& log)
    : config_(config),
      log_(log),
      poster_(config),
      seq_(log.last_seq()),
      thread_([this](const std::stop_token& stop) { run(stop, seq_); }) {}

void Courier::wake() {
  const std::scoped_lock lock(mutex_);
  has_news_ = true;
  wake_.notify_one();
}

void Courier::report(JsonWriter& json) const {
  const std::uint64_t seq = seq_;
  json.key(config_.name).begin_object().field("behind", std::max(log_.last_seq(), seq) - seq);
  json.field("posts", posts_.load()).field("failures", failures_.load()).end_object();
}

void Courier::run(const std::stop_token& stop, std::uint64_t first_after) {
  const auto stored = answer_to<std::string>(
      stop, [&](auto done) { log_.load_cursor(config_.name, std::move(done)); });
  if (!stored) return;
  Dispatch dispatch(config_, log_.log_id(), first_after, *stored);
  save(dispatch);
  for (auto pause = kFirstPause; !stop.stop_requested();) {
    const bool is_well = catch_up(dispatch, stop);
    save(dispatch);
    std::unique_lock lock(mutex_);
    wake_.wait_for(lock, stop, is_well ? 1000ms : pause, [&] { return is_well && has_news_; });
    has_news_ = false;
    pause = is_well ? kFirstPause : std::min(2 * pause, kLongestPause);
  }
}

bool Courier::catch_up(Dispatch& dispatch, const std::stop_token& stop) {
  const std::uint64_t last = log_.last_seq();
  while (dispatch.seq() < last && !stop.stop_requested()) {
    const auto page = answer_to<AlertPage>(
        stop, [&](auto done) { log_.read({.after = dispatch.seq()}, std::move(done)); });
    if (!page || !page->error.empty()) return false;
    if (page->through <= dispatch.seq()) break;
    if (page->damaged > 0)
      warnings_.warn("{} damaged messages cannot go to the receiver {}", page->damaged,
                     config_.name);
    if (page->first_seq > dispatch.seq() + 1) {
      log::warn("retention took {} messages before the receiver {} had them",
                page->first_seq - dispatch.seq() - 1, config_.name);
    }
    for (const StoredAlert& alert : page->alerts) {
      const Micros now = wall_time();
      try {
        if (!post(dispatch.body_of(alert, now), stop)) return false;
        dispatch.note(alert, now);
      } catch (const InputError& error) {
        warnings_.warn("alert {} in the log is damaged: {}", alert.seq, error.what());
      }
    }
    dispatch.skip_to(page->through);
    save(dispatch);
  }
  const Micros now = wall_time();
  if (const std::string digest = dispatch.body_of_digest(now); !digest.empty()) {
    if (!post(digest, stop)) return false;
    dispatch.note_digest(now);
  }
  if (std::abs(now - reminded_at_) < kMinute) return true;
  if (!post(dispatch.body_of_reminder(now), stop)) return false;
  reminded_at_ = now;
  return true;
}

bool Courier::post(const std::string& body, const std::stop_token& stop) {
  if (body.empty()) return true;
  if (stop.stop_requested()) return false;
  const Poster::Outcome outcome = poster_.post(body, stop);
  ++(outcome.error.empty() ? posts_ : failures_);
  if (!outcome.error.empty()) {
    warnings_.warn("cannot deliver to {}: {}; {}", config_.name, outcome.error,
                   outcome.may_retry ? "trying again" : "the message is dropped");
  }
  return !outcome.may_retry;
}

void Courier::save(const Dispatch& dispatch) {
  seq_ = dispatch.seq();
  std::string cursor = dispatch.cursor();
  if (cursor == saved_) return;
  saved_ = cursor;
  log_.save_cursor(config_.name, std::move(cursor));
}

}  // namespace outlierd
