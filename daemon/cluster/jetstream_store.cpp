#include "daemon/cluster/jetstream_store.hpp"

#include <algorithm>
#include <utility>

#include "daemon/clock.hpp"
#include "daemon/cluster/cursors.hpp"
#include "daemon/cluster/journal_writer.hpp"
#include "daemon/cluster/owner.hpp"
#include "daemon/cluster/questions.hpp"
#include "daemon/log.hpp"
#include "protocol/text/strings.hpp"

namespace outlierd::cluster {
namespace {

constexpr Micros kRenewalInterval = kSecond;
// A node reports ready, with or without NATS, after this long.
constexpr Micros kLongestStart = 5 * kSecond;

class JetStreamStore final : public ClusterStore {
 public:
  explicit JetStreamStore(const Config& config)
      : streams_(config), nats_(config.integrations.nats), leases_(nats_, streams_) {
    set_settings(*config.rules);
    for (const Log log : kLogs) logs_.emplace_back(nats_, streams_, log);
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
      writers_.emplace_back(nats_, streams_, partition,
                            [this, partition](std::uint64_t seq) { spread(partition, seq); });
      owners_.emplace_back(nats_, streams_, leases_, logs_.front(), partition,
                           [this](std::uint64_t seq) { spread(kPartitions, seq); });
    }
  }
  JetStreamStore(const JetStreamStore&) = delete;
  JetStreamStore& operator=(const JetStreamStore&) = delete;
  ~JetStreamStore() override { stop(); }

  // Alerts and snapshots go to different streams.
  ShortCut* short_cut() override { return nullptr; }

  Fleet& join(Fleet& local) override {
    return questions_.emplace(nats_, streams_, leases_, local, [this] { settle(); });
  }

  void start(StoreListener& listener) override {
    listener_ = &listener;
    for (const char* topic : {"news.*", "side-news.*"}) {
      nats_.listen(streams_.topic(topic), [this](std::string_view place, std::string_view seq) {
        note_stored(parse_integer(place).value_or(0), parse_integer(seq).value_or(0));
      });
    }
    for (Owner& owner : owners_) owner.start(listener);
    keeper_.start([this] { return keep_leases(); });
    errand_runner_.start([this] { return run_errand(); });
  }

  void drain() override {
    constexpr Micros kPatience = 10 * kSecond;
    wait_until(kPatience, [&] {
      const std::string cause = trouble();
      const std::scoped_lock lock(mutex_);
      return !cause.empty() ||
             (errands_.empty() && std::ranges::all_of(writers_, &JournalWriter::is_idle) &&
              std::ranges::all_of(owners_, &Owner::is_idle));
    });
  }

  void stop() override {
    if (is_stopped_.exchange(true)) return;
    for (Owner& owner : owners_) owner.request_stop();
    for (JournalWriter& writer : writers_) writer.request_stop();
    errand_runner_.request_stop();
    keeper_.stop();
    nats_.stop_listening();
    if (questions_) questions_->stop();
    errand_runner_.stop();
    for (JournalWriter& writer : writers_) writer.stop();
    for (Owner& owner : owners_) owner.stop();
    for (LogStream& log : logs_) log.stop();
    try {
      if (!log_id().empty()) leases_.leave();
    } catch (const Unavailable& error) {
      log::warn("this node's leases are left to run out: {}", error.what());
    }
  }

  [[nodiscard]] bool is_durable() const override { return true; }
  [[nodiscard]] bool needs_whole_checkpoints() const override { return true; }
  // Every snapshot crosses the network, but a takeover reads the journal a message at a time.
  [[nodiscard]] CheckpointPace checkpoint_pace() const override {
    return {.least_observations = 1'000'000,
            .observations_for_each_series = 1000,
            .longest_interval = 5 * kMinute};
  }

  [[nodiscard]] std::string trouble() const override {
    if (!nats_.is_connected()) return nats_.trouble();
    for (const JournalWriter& writer : writers_) {
      if (std::string cause = writer.trouble(); !cause.empty()) return cause;
    }
    const std::scoped_lock lock(mutex_);
    return trouble_;
  }

  void describe_rules(const SeriesRules& rules) override { set_settings(rules); }
  [[nodiscard]] bool leads() const override { return !leases_.tenure(0).empty(); }

  [[nodiscard]] std::size_t nodes() const override {
    return std::max<std::size_t>(leases_.view().nodes, 1);
  }

  void report(JsonWriter& json) const override {
    const Leases::View view = leases_.view();
    json.begin_object().field("node", leases_.node()).field("nodes", view.nodes);
    json.field("partitions", std::ssize(view.tenures) - std::ranges::count(view.tenures, ""));
    json.field("settings_differ", view.settings_differ).end_object();
  }

  void append(std::shared_ptr<Record> record, OnWritten done) override {
    if (is_stopped_) return;
    if (const std::string cause = done ? trouble() : ""; !cause.empty())
      return done({"cannot store: " + cause});
    const auto receipt = std::make_shared<Receipt>(record, std::move(done));
    if (record->origin == Record::Origin::kCollectors) {
      const std::scoped_lock lock(mutex_);
      while (!relays_.empty() && relays_.front().expired()) relays_.pop_front();
      relays_.push_back(receipt);
    }
    if (record->kind == Record::Kind::kObservations) {
      for (const Record& piece : split_by_partition(*record))
        writers_[piece.partition].append(piece, receipt);
    } else if (record->partition != Record::kEveryPartition) {
      writers_[record->partition].append(*record, receipt);
    } else {
      // Each node keeps the time and the settings of its own partitions.
      Record copy = *record;
      for (copy.partition = 0; copy.partition < kPartitions; ++copy.partition) {
        if (!leases_.tenure(copy.partition).empty()) writers_[copy.partition].append(copy, receipt);
      }
    }
  }

  void save(std::uint8_t partition, std::uint64_t through, std::vector<Snapshot> snapshots,
            std::optional<Checkpoint> checkpoint, std::function<void()> done) override {
    Slice slice{{}, through, {}, checkpoint.has_value(), checkpoint.value_or(Checkpoint{})};
    for (Snapshot& each : snapshots)
      slice.series.push_back({std::move(each.series), each.seq, std::move(each.bytes)});
    // After a takeover, a collector does not say again what it said before its snapshot.
    std::unique_lock lock(mutex_);
    std::vector<std::weak_ptr<void>> unstored(relays_.begin(), relays_.end());
    lock.unlock();
    owners_[partition].store({{}, std::move(slice), std::move(done), std::move(unstored)});
  }

  // Here a record has one partition, and so have its alerts.
  void append_alerts(std::uint64_t cause, std::vector<NewEntry> alerts,
                     std::function<void()> done) override {
    if (alerts.empty()) return done();
    Owner::Output output{{}, {}, std::move(done)};
    for (NewEntry& alert : alerts)
      output.alerts.push_back({cause, output.alerts.size(), alert.history, std::move(alert.label),
                               std::move(alert.body), std::move(alert.evidence)});
    owners_[alerts.front().partition].store(std::move(output));
  }

  void append_to(Log log, std::optional<std::uint64_t> after, std::vector<NewEntry> entries,
                 std::function<void(std::string)> done) override {
    add_errand([this, log, after, entries = std::move(entries), done = std::move(done)] {
      done(publish(static_cast<std::size_t>(log), after, entries));
    });
  }

  void read(Log log, LogQuery query, std::function<void(LogPage)> done) override {
    add_errand([this, log, query = std::move(query), done = std::move(done)] {
      done(logs_.at(static_cast<std::size_t>(log)).read(query));
    });
  }

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    add_errand([this, name = std::move(name), done = std::move(done)] {
      done(read_cursor(nats_, streams_, name));
    });
  }

  void save_cursor(std::string name, std::string cursor) override {
    {
      const std::scoped_lock lock(mutex_);
      if (!unsaved_cursors_.insert_or_assign(name, std::move(cursor)).second) return;
    }
    add_errand([this, name = std::move(name)] { store_cursor(name); });
  }

  [[nodiscard]] std::string log_id() const override {
    const std::scoped_lock lock(mutex_);
    return log_id_;
  }
  [[nodiscard]] std::uint64_t last_seq(Log log) const override {
    return logs_.at(static_cast<std::size_t>(log)).last_seq();
  }

 private:
  // Returns why it failed; empty if it did not.
  std::string publish(std::size_t log, std::optional<std::uint64_t> after,
                      const std::vector<NewEntry>& entries) try {
    if (entries.empty()) return {};
    std::vector<LogMessage> messages;
    messages.reserve(entries.size());
    for (const NewEntry& each : entries)
      messages.push_back({0, 0, each.history, each.label, each.body});
    const auto seq = logs_.at(log).append(messages, {.expected_in_stream = after});
    if (!seq) return "the log has been written to meanwhile";
    spread(kPartitions + log, *seq);
    return {};
  } catch (const Unavailable& error) {
    return error.what();
  }

  void set_settings(const SeriesRules& rules) {
    const std::scoped_lock lock(mutex_);
    settings_ = std::to_string(stable_hash(rules.encode()));
  }

  // The place is a partition's journal or, past them, a log.
  void note_stored(std::size_t place, std::uint64_t seq) {
    if (place < kPartitions) return owners_[place].note_stored(seq);
    if (place - kPartitions < logs_.size()) logs_[place - kPartitions].note_stored(seq);
  }

  void spread(std::size_t place, std::uint64_t seq) {
    note_stored(place, seq);
    // Format 1 would take another log's news for that of the alerts.
    const char* topic = place <= kPartitions ? "news" : "side-news";
    nats_.announce(streams_.topic(fmt::format("{}.{}", topic, place)), std::to_string(seq));
  }

  void settle() {
    constexpr Micros kPatience = 500 * kMillisecond;
    std::array<std::uint64_t, kPartitions> ends{};
    for (std::size_t i = 0; i < kPartitions; ++i) ends[i] = owners_[i].known_end();
    wait_until(kPatience, [&] { return std::ranges::equal(owners_, ends, &Owner::has_read); });
  }

  Micros keep_leases() {
    std::string cause;
    try {
      if (log_id().empty()) open();
      std::unique_lock lock(mutex_);
      const std::string settings = settings_;
      lock.unlock();
      leases_.renew(settings);
    } catch (const std::runtime_error& error) {
      cause = error.what();
    }
    for (Owner& owner : owners_) owner.wake();
    {
      const std::scoped_lock lock(mutex_);
      if (cause.empty() && !trouble_.empty()) log::info("JetStream is in reach");
      trouble_ = cause;
    }
    if ((cause.empty() || steady_time() - began_at_ > kLongestStart) &&
        !std::exchange(has_started_, true))
      listener_->on_started();
    if (!cause.empty()) throw Unavailable(cause);
    return kRenewalInterval;
  }

  void open() {
    std::string id = streams_.open(nats_);
    // The others are only ever looked up.
    for (const Log log : {Log::kAlerts, Log::kIncidents, Log::kOperators}) {
      logs_[static_cast<std::size_t>(log)].follow(
          [this, log](LogEntry entry) { listener_->on_stored(log, {std::move(entry)}); });
    }
    const std::scoped_lock lock(mutex_);
    log_id_ = std::move(id);
  }

  // Whichever is the newest by now.
  void store_cursor(const std::string& name) {
    std::unique_lock lock(mutex_);
    auto cursor = unsaved_cursors_.extract(name);
    lock.unlock();
    try {
      if (cursor) write_cursor(nats_, streams_, name, cursor.mapped());
    } catch (const Unavailable& error) {
      lost_cursors_.warn(
          "the place of {} in the log is not stored, so something may be delivered twice: {}", name,
          error.what());
      // Another node may have moved it on.
      if (!leads()) return;
      lock.lock();
      unsaved_cursors_.insert(std::move(cursor));
      throw;
    }
  }

  void add_errand(std::function<void()> errand) {
    const std::scoped_lock lock(mutex_);
    if (!is_stopped_) errands_.push_back(std::move(errand));
    errand_runner_.wake();
  }

  // One that throws goes to the back of the queue.
  Micros run_errand() {
    std::unique_lock lock(mutex_);
    if (errands_.empty()) return kMinute;
    const std::function<void()> errand = std::move(errands_.front());
    lock.unlock();
    bool is_done = true;
    try {
      errand();
    } catch (const Unavailable&) {
      is_done = false;
    }
    lock.lock();
    errands_.pop_front();
    if (!is_done) errands_.push_back(errand);
    return is_done ? 0 : 50 * kMillisecond;
  }

  Streams streams_;
  Nats nats_;
  Leases leases_;
  std::deque<LogStream> logs_;
  std::deque<Owner> owners_;
  std::deque<JournalWriter> writers_;
  std::optional<Questions> questions_;
  StoreListener* listener_ = nullptr;
  Micros began_at_ = steady_time();
  bool has_started_ = false;
  std::atomic<bool> is_stopped_ = false;
  log::Throttle lost_cursors_;

  mutable std::mutex mutex_;
  std::string trouble_ = "JetStream has not answered yet";
  std::string log_id_;
  std::string settings_;
  std::map<std::string, std::string> unsaved_cursors_;
  std::deque<std::function<void()>> errands_;
  std::deque<std::weak_ptr<void>> relays_;  // the receipts of records from collectors
  Worker keeper_;
  Worker errand_runner_;
};

}  // namespace
}  // namespace outlierd::cluster

std::unique_ptr<outlierd::ClusterStore> outlierd::open_jetstream_store(const Config& config) {
  return std::make_unique<cluster::JetStreamStore>(config);
}
