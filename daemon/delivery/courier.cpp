#include "daemon/delivery/courier.hpp"

#include "daemon/clock.hpp"

namespace outlierd {
namespace {

constexpr Micros kLongestPause = 30 * kSecond;
constexpr Micros kLongestAskedPause = kHour;
// The cursor is stored after each post, or after several once it has grown larger than this.
constexpr std::size_t kCursorBytesForEachPost = 16'384;

Log log_for(const ReceiverConfig& receiver) {
  return receiver.sends_incidents ? Log::kIncidents : Log::kAlerts;
}

}  // namespace

Courier::Courier(Dispatch::Setting setting, Store& store, const Acknowledgements& acknowledgements)
    : LogFollower(store, log_for(setting.receiver), "cannot deliver to " + setting.receiver.name,
                  kLongestPause),
      setting_(std::move(setting)),
      acknowledgements_(acknowledgements),
      poster_(setting_.receiver),
      report_{store.last_seq(log_for(setting_.receiver))} {
  start();
}

Courier::~Courier() {
  stop();
  if (dispatch_) save();
}

void Courier::report(JsonWriter& json) const {
  const std::uint64_t last = waiting().store.last_seq(log_for(setting_.receiver));
  const std::scoped_lock lock(mutex_);
  json.key(name_).begin_object().field("behind", std::max(last, report_.seq) - report_.seq);
  json.field("posts", report_.posts).field("failures", report_.failures);
  json.field("dropped", report_.dropped).field("held", report_.held);
  json.field("awaiting_digest", report_.digest.count())
      .field("held_series", report_.digest.series());
  json.field("error", report_.error).end_object();
}

std::uint64_t Courier::resume() {
  if (!dispatch_) {
    Dispatch stored(setting_, waiting().store.log_id(), report_.seq, waiting().cursor(name_));
    // The end of a log that has been lost may be numbered again.
    stored.skip_to(std::min(stored.seq(), waiting().last_seq(log_for(setting_.receiver))));
    dispatch_.emplace(std::move(stored));
    save();
  }
  return dispatch_->seq();
}

void Courier::take(const LogPage& page) {
  if (page.damaged > 0)
    warnings_.warn("{} damaged messages cannot go to the receiver {}", page.damaged, name_);
  if (page.first_seq > dispatch_->seq() + 1) {
    log::warn("retention took {} messages before the receiver {} had them",
              page.first_seq - dispatch_->seq() - 1, name_);
  }
  for (const LogEntry& entry : page.entries) deliver(entry);
  dispatch_->skip_to(page.through);
  save();
}

void Courier::deliver(LogEntry entry) {
  acknowledgements_.mark(entry);
  const Micros now = wall_time();
  const Dispatch::Decision decision = dispatch_->decide(entry, now);
  post(decision.body);
  const std::size_t held = dispatch_->digest().count();
  dispatch_->note(decision, now);
  if (unsaved_posts_ > saved_.size() / kCursorBytesForEachPost) save();
  const bool has_expired = decision.fate == Dispatch::Fate::kExpire;
  if (has_expired) {
    warnings_.warn("message {} is older than the max_age of the receiver {}, and is dropped",
                   entry.seq, name_);
  }
  const std::scoped_lock lock(mutex_);
  report_.dropped += has_expired ? 1 : 0;
  report_.held += dispatch_->digest().count() - held;
}

Micros Courier::end_pass() {
  const Micros now = wall_time();
  if (const std::string digest = dispatch_->body_of_digest(now); !digest.empty()) {
    post(digest);
    dispatch_->note_digest(now);
  }
  post(dispatch_->body_of_reminder(now));
  dispatch_->note_reminder(now);
  save();
  return kSecond;
}

void Courier::post(const std::string& body) {
  if (body.empty()) return;
  if (waiting().stop.stop_requested()) throw std::runtime_error("the daemon is stopping");
  const Poster::Outcome outcome = poster_.post(body, waiting().stop);
  const bool has_failed = !outcome.error.empty();
  {
    const std::scoped_lock lock(mutex_);
    ++(has_failed ? report_.failures : report_.posts);
    report_.dropped += has_failed && !outcome.may_retry ? 1 : 0;
    report_.error = has_failed ? std::optional(outcome.error) : std::nullopt;
  }
  if (outcome.may_retry) {
    save();
    pause_for(std::min(outcome.retry_after, kLongestAskedPause));
    throw std::runtime_error(outcome.error);
  }
  if (has_failed)
    warnings_.warn("cannot deliver to {}: {}; the message is dropped", name_, outcome.error);
  note_progress();
  ++unsaved_posts_;
}

void Courier::save() {
  unsaved_posts_ = 0;
  std::string cursor = dispatch_->cursor();
  if (cursor == saved_) return;
  saved_ = cursor;
  waiting().store.save_cursor(name_, std::move(cursor));
  const std::scoped_lock lock(mutex_);
  report_.seq = dispatch_->seq();
  report_.digest = dispatch_->digest();
}

}  // namespace outlierd
