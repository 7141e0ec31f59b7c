#include "daemon/delivery/courier.hpp"

#include "daemon/clock.hpp"
#include "daemon/store/waiting.hpp"
#include "protocol/input_error.hpp"

namespace outlierd {
namespace {

constexpr Micros kFirstPause = 250 * kMillisecond;
constexpr Micros kLongestPause = 30 * kSecond;
constexpr Micros kLongestAskedPause = kHour;
// The cursor is stored after each post, or after several once it has grown larger than this.
constexpr std::size_t kCursorBytesForEachPost = 16'384;

Micros pause_after(int failures_in_row) {
  return std::min(kFirstPause << std::clamp(failures_in_row - 1, 0, 8), kLongestPause);
}

}  // namespace

Courier::Courier(Dispatch::Setting setting, MessageLog& log)
    : setting_(std::move(setting)),
      log_(log),
      poster_(setting_.receiver),
      report_{log.last_seq()},
      thread_([this, seq = report_.seq](const std::stop_token& stop) { run(stop, seq); }) {}

void Courier::wake() {
  const std::scoped_lock lock(mutex_);
  has_news_ = true;
  wake_.notify_one();
}

void Courier::report(JsonWriter& json) const {
  const std::scoped_lock lock(mutex_);
  json.key(name_).begin_object().field("behind",
                                       std::max(log_.last_seq(), report_.seq) - report_.seq);
  json.field("posts", report_.posts).field("failures", report_.failures);
  json.field("dropped", report_.dropped).field("held", report_.held);
  json.field("awaiting_digest", report_.digest.count())
      .field("held_series", report_.digest.series());
  json.field("error", report_.error).end_object();
}

void Courier::run(const std::stop_token& stop, std::uint64_t first_after) {
  const auto stored =
      answer_to<std::string>(stop, [&](auto done) { log_.load_cursor(name_, std::move(done)); });
  if (!stored) return;
  Dispatch dispatch(setting_, log_.log_id(), first_after, *stored);
  // The end of a side log that has been lost is numbered again.
  if (setting_.receiver.sends_incidents && dispatch.seq() > first_after) {
    const auto page =
        answer_to<AlertPage>(stop, [&](auto done) { log_.read({.limit = 0}, std::move(done)); });
    if (page && page->error.empty()) dispatch.skip_to(std::min(dispatch.seq(), page->last_seq));
  }
  save(dispatch);
  while (!stop.stop_requested()) {
    const bool is_well = catch_up(dispatch, stop);
    save(dispatch);
    failures_in_row_ = is_well ? 0 : failures_in_row_ + 1;
    const Micros wait =
        is_well ? kSecond : std::max(pause_after(failures_in_row_), std::exchange(asked_pause_, 0));
    std::unique_lock lock(mutex_);
    wake_.wait_for(lock, stop, std::chrono::microseconds(wait),
                   [&] { return is_well && has_news_; });
    has_news_ = false;
  }
}

bool Courier::deliver(Dispatch& dispatch, const StoredAlert& stored,
                      const std::stop_token& stop) try {
  const Micros now = wall_time();
  const Dispatch::Decision decision = dispatch.decide(stored, now);
  if (!post(decision.body, stop)) return false;
  const std::size_t held = dispatch.digest().count();
  dispatch.note(decision, now);
  if (unsaved_posts_ > saved_.size() / kCursorBytesForEachPost) save(dispatch);
  const bool has_expired = decision.fate == Dispatch::Fate::kExpire;
  if (has_expired) {
    warnings_.warn("message {} is older than the max_age of the receiver {}, and is dropped",
                   stored.seq, name_);
  }
  const std::scoped_lock lock(mutex_);
  report_.dropped += has_expired ? 1 : 0;
  report_.held += dispatch.digest().count() - held;
  return true;
} catch (const InputError& error) {
  warnings_.warn("message {} in the log is damaged: {}", stored.seq, error.what());
  return true;
}

bool Courier::catch_up(Dispatch& dispatch, const std::stop_token& stop) {
  const std::uint64_t last = log_.last_seq();
  while (dispatch.seq() < last && !stop.stop_requested()) {
    const auto page = answer_to<AlertPage>(
        stop, [&](auto done) { log_.read({.after = dispatch.seq()}, std::move(done)); });
    if (!page || !page->error.empty()) return false;
    if (page->through <= dispatch.seq()) break;
    if (page->damaged > 0)
      warnings_.warn("{} damaged messages cannot go to the receiver {}", page->damaged, name_);
    if (page->first_seq > dispatch.seq() + 1) {
      log::warn("retention took {} messages before the receiver {} had them",
                page->first_seq - dispatch.seq() - 1, name_);
    }
    for (const StoredAlert& stored : page->alerts) {
      if (!deliver(dispatch, stored, stop)) return false;
    }
    dispatch.skip_to(page->through);
    save(dispatch);
  }
  const Micros now = wall_time();
  if (const std::string digest = dispatch.body_of_digest(now); !digest.empty()) {
    if (!post(digest, stop)) return false;
    dispatch.note_digest(now);
  }
  if (!post(dispatch.body_of_reminder(now), stop)) return false;
  dispatch.note_reminder(now);
  return true;
}

bool Courier::post(const std::string& body, const std::stop_token& stop) {
  if (body.empty()) return true;
  if (stop.stop_requested()) return false;
  const Poster::Outcome outcome = poster_.post(body, stop);
  const bool has_failed = !outcome.error.empty();
  asked_pause_ = std::min(outcome.retry_after, kLongestAskedPause);
  if (!outcome.may_retry) {
    failures_in_row_ = 0;
    ++unsaved_posts_;
  }
  if (has_failed) {
    warnings_.warn("cannot deliver to {}: {}; {}", name_, outcome.error,
                   outcome.may_retry ? "trying again" : "the message is dropped");
  }
  const std::scoped_lock lock(mutex_);
  ++(has_failed ? report_.failures : report_.posts);
  report_.dropped += has_failed && !outcome.may_retry ? 1 : 0;
  report_.error = has_failed ? std::optional(outcome.error) : std::nullopt;
  return !outcome.may_retry;
}

void Courier::save(const Dispatch& dispatch) {
  unsaved_posts_ = 0;
  std::string cursor = dispatch.cursor();
  if (cursor == saved_) return;
  saved_ = cursor;
  log_.save_cursor(name_, std::move(cursor));
  const std::scoped_lock lock(mutex_);
  report_.seq = dispatch.seq();
  report_.digest = dispatch.digest();
}

}  // namespace outlierd
