#include "daemon/cluster/owner.hpp"

#include <algorithm>
#include <utility>

#include "daemon/cluster/requests.hpp"
#include "daemon/log.hpp"
#include "daemon/store/open_alerts.hpp"

namespace outlierd::cluster {
namespace {

// News of the journal can be lost, so it is also looked at this often.
constexpr Micros kPoll = kSecond;
constexpr Micros kShortPause = 2 * kMillisecond;

template <class Value>
Value unpack_or_report(const StreamMessage& message, const Stream& stream) {
  try {
    return unpack<Value>(message.data);
  } catch (const DamagedData& error) {
    log::error("message {} of {} is damaged, and is passed over: {}", message.seq, stream.name,
               error.what());
    return {};
  }
}

}  // namespace

Owner::Owner(Nats& nats, const Streams& streams, Leases& leases, LogStream& alerts,
             std::uint8_t partition, std::function<void(std::uint64_t)> on_alert)
    : nats_(nats),
      streams_(streams),
      leases_(leases),
      alerts_(alerts),
      partition_(partition),
      key_(std::to_string(partition)),
      on_alert_(std::move(on_alert)) {}

void Owner::start(StoreListener& listener) {
  listener_ = &listener;
  worker_.start([this] { return step(); });
}

void Owner::note_stored(std::uint64_t seq) {
  const std::scoped_lock lock(mutex_);
  known_end_ = std::max(known_end_.load(), seq);
  if (is_gained_) worker_.wake();
}

void Owner::store(Output output) {
  const std::scoped_lock lock(mutex_);
  outputs_.push_back(std::move(output));
  worker_.wake();
}

bool Owner::is_idle() const {
  const std::scoped_lock lock(mutex_);
  return outputs_.empty();
}

Micros Owner::step() {
  const std::string tenure = leases_.tenure(partition_);
  if (is_gained_ && (tenure != tenure_ || !write_outputs())) lose();
  if (!is_gained_) {
    // Read first: nothing that the shard made of the old tenure may be stored under a new one.
    const bool is_let_go = *is_let_go_;
    write_outputs();
    if (!is_let_go) return kShortPause;
    if (tenure.empty() || tenure == lost_tenure_ || !gain(tenure)) return kPoll;
  }
  if (listener_->is_congested()) return kShortPause;
  const bool has_read_one = read_journal();
  if (recovering_until_ && read_ >= *recovering_until_) {
    recovering_until_.reset();
    listener_->on_caught_up(partition_);
  }
  if (read_ >= known_end_) return is_idle() ? kPoll : kShortPause;
  return has_read_one ? 0 : 10 * kShortPause;
}

bool Owner::gain(const std::string& tenure) {
  tenure_ = tenure;
  // An empty slice fences the last owner out: its next one expects another seq.
  const auto last = nats_.last(streams_.snapshots, key_);
  if (!leases_.still_holds(partition_, tenure)) return false;
  const auto fence =
      nats_.publish(streams_.snapshots, key_, pack(Slice{tenure}), {last ? last->seq : 0});
  if (!fence) return false;
  const std::uint64_t end = nats_.last(streams_.journal, key_).value_or(StreamMessage{}).seq;
  restore(*fence);
  note_stored(end);
  recovering_until_ = end;
  last_alert_seq_.reset();
  last_slice_seq_ = run_start_ = *fence;
  is_run_whole_ = true;
  has_older_tail_ = false;
  is_gained_ = true;
  return true;
}

void Owner::restore(std::uint64_t fence) {
  std::map<std::string, Slice::Series> newest;
  Slice state;
  for (std::uint64_t after = 0; after < fence;) {
    const auto message = nats_.next(streams_.snapshots, key_, after);
    if (!message) throw Unavailable("a replica of the snapshots lags");
    after = message->seq;
    auto slice = unpack_or_report<Slice>(*message, streams_.snapshots);
    for (Slice::Series& series : slice.series) std::swap(newest[series.name], series);
    state.through = std::max(state.through, slice.through);
    if (!slice.has_checkpoint) continue;
    state.checkpoint = slice.checkpoint;
    state.producers = slice.producers;
  }
  std::vector<Snapshot> snapshots;
  for (auto& [name, series] : newest) {
    if (!series.bytes.empty()) snapshots.push_back({name, series.seq, std::move(series.bytes)});
  }
  producers_ = Producers(state.producers);
  checkpoint_seq_ = state.checkpoint.seq;
  read_ = std::max<std::uint64_t>(checkpoint_seq_ / kRecordsInMessage, 1) - 1;
  listener_->on_partition_gained(partition_, state.checkpoint, state.through);
  listener_->on_snapshots(partition_, std::move(snapshots));
}

void Owner::lose() {
  is_gained_ = false;
  *is_let_go_ = false;
  listener_->on_partition_lost(partition_, [flag = is_let_go_] { *flag = true; });
}

bool Owner::read_journal() {
  const auto message = nats_.next(streams_.journal, key_, read_);
  if (!message) return false;
  std::uint64_t seq = message->seq * kRecordsInMessage;
  for (const std::string& bytes :
       unpack_or_report<JournalMessage>(*message, streams_.journal).records) {
    Record record = Record::decode(bytes);
    record.seq = seq++;
    if (record.seq <= checkpoint_seq_) continue;
    if (record.detector != kDetectorVersion && !has_older_tail_) hand_over_open_alerts();
    if (producers_.take(record))
      listener_->on_record(std::make_shared<const Record>(std::move(record)));
  }
  // What was not announced may have more behind it.
  if (message->seq > known_end_) worker_.wake();
  read_ = message->seq;
  return true;
}

void Owner::hand_over_open_alerts() {
  auto open = std::make_shared<OpenAlerts>();
  std::uint64_t through = 0;
  const std::uint64_t end =
      nats_.last(streams_.of(Log::kAlerts), key_).value_or(StreamMessage{}).seq;
  for (std::uint64_t after = 0; after < end;) {
    const auto message = nats_.next(streams_.of(Log::kAlerts), key_, after);
    if (!message) throw Unavailable("a replica of the alerts lags");
    after = message->seq;
    const auto alert = unpack_or_report<LogMessage>(*message, streams_.of(Log::kAlerts));
    open->take(LogEntry::of_body(after, alert.label, alert.body, alert.history, 0));
    through = std::max(through, alert.cause);
  }
  listener_->on_older_records(partition_, through, std::move(open));
  has_older_tail_ = true;
}

bool Owner::write_outputs() {
  std::unique_lock lock(mutex_);
  const auto is_held = [&](const Output& output) {
    return is_gained_ && !std::ranges::all_of(output.after, &std::weak_ptr<void>::expired);
  };
  auto count = std::ranges::find_if(outputs_, is_held) - outputs_.begin();
  lock.unlock();
  // Only an owner trims the journal. So if the lease is still ours, the records behind these
  // outputs had no gap, and the outputs are right whoever owns the partition by the time they are
  // stored.
  if (count > 0 && is_gained_ && !leases_.still_holds(partition_, tenure_)) {
    lost_tenure_ = tenure_;
    return false;
  }
  for (; count > 0; --count) {
    lock.lock();
    Output& output = outputs_.front();
    lock.unlock();
    if (is_gained_) {
      write_alerts(output.alerts);
      if (output.slice && !write_slice(*output.slice)) return false;
    }
    output.done();
    lock.lock();
    outputs_.pop_front();
    lock.unlock();
  }
  return true;
}

void Owner::recall_last_alert() {
  const auto last = nats_.last(streams_.of(Log::kAlerts), key_);
  const auto alert =
      last ? unpack_or_report<LogMessage>(*last, streams_.of(Log::kAlerts)) : LogMessage{};
  last_alert_seq_ = last ? last->seq : 0;
  last_alert_ = {alert.cause, alert.place};
}

void Owner::write_alerts(std::span<const LogMessage> alerts) {
  // It fails if the last owner has just stored the same alert, or retention has taken the last.
  constexpr int kAttempts = 8;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (!last_alert_seq_ && !alerts.empty()) recall_last_alert();
    while (!alerts.empty() && std::pair(alerts[0].cause, alerts[0].place) <= last_alert_)
      alerts = alerts.subspan(1);
    if (alerts.empty()) return;
    const auto expected = std::exchange(last_alert_seq_, std::nullopt);
    const auto seq = alerts_.append(alerts, {expected});
    if (!seq) continue;
    last_alert_seq_ = seq;
    last_alert_ = {alerts.back().cause, alerts.back().place};
    return on_alert_(*seq);
  }
  throw Unavailable("another node is writing this partition's alerts");
}

bool Owner::write_slice(Slice& slice) {
  slice.tenure = tenure_;
  if (slice.has_checkpoint) slice.producers = producers_.as_of(slice.checkpoint);
  const bool ends_run = slice.has_checkpoint;
  slice.has_checkpoint = ends_run && is_run_whole_;
  const std::string bytes = pack(slice);
  slice.has_checkpoint = ends_run;
  if (!nats_.fits(bytes)) {
    log::error(
        "snapshots of {} bytes are more than the NATS server's max_payload, so the journal is not "
        "trimmed",
        bytes.size());
    is_run_whole_ = ends_run;
    return true;
  }
  auto seq = nats_.publish(streams_.snapshots, key_, bytes, {last_slice_seq_});
  if (!seq) {
    // Either a new owner's fence, or this slice itself after an answer was lost.
    const StreamMessage last = nats_.last(streams_.snapshots, key_).value_or(StreamMessage{});
    if (last.data != bytes) return false;
    seq = last.seq;
  }
  last_slice_seq_ = *seq;
  if (!ends_run) return true;
  const std::uint64_t start = std::exchange(run_start_, *seq + 1);
  if (!std::exchange(is_run_whole_, true)) return true;
  try {
    Requests requests(nats_);
    requests.purge(streams_.snapshots, key_, start);
    requests.purge(streams_.journal, key_, slice.checkpoint.seq / kRecordsInMessage);
    requests.wait();
  } catch (const Unavailable& error) {
    log::warn("partition {} is left for its next checkpoint to trim: {}", key_, error.what());
  }
  return true;
}

}  // namespace outlierd::cluster
