#include "daemon/store/sqlite_store.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <limits>
#include <mutex>
#include <thread>
#include <utility>

#include "daemon/clock.hpp"
#include "daemon/log.hpp"
#include "daemon/store/quota.hpp"
#include "daemon/store/recovery.hpp"
#include "daemon/store/retention_clock.hpp"
#include "daemon/store/snapshot_gaps.hpp"
#include "protocol/alert_text.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr Micros kNever = std::numeric_limits<Micros>::max();
constexpr Micros kRetryPause = 200 * kMillisecond;
// What is not urgent waits this long to share a sync, which leaves the disk free for what is.
constexpr Micros kPatience = 2 * kMillisecond;
// Long enough for the shards to glance at a pushed record, so that it shares its alerts' sync.
constexpr Micros kPatienceOfRecord = 300;
constexpr Micros kTrimInterval = kSecond;
// Deleting a record takes time in proportion to its size, and holds up the alerts in its round. So
// a round with other work trims only a little more than it adds.
constexpr std::size_t kTrimmedInBusyRound = std::size_t{64} << 10;
constexpr std::size_t kTrimmedInIdleRound = std::size_t{8} << 20;
constexpr Micros kPauseWhileTrimming = 50 * kMillisecond;
constexpr std::size_t kMostAlertsInMemory = 100'000;
constexpr Micros kPauseBetweenRepairs = kMinute;
constexpr std::string_view kFull =
    "the database is full, at limits.state_bytes; forget series, or restart with a higher limit or "
    "a shorter alert_retention";

class SqliteStore final : public Store, Journal, SnapshotStore, AlertLog, ShortCut {
 public:
  explicit SqliteStore(const SqliteStoreOptions& options)
      : database_(options.folder),
        retention_(options.retention),
        most_bytes_(options.most_bytes),
        is_durable_(!options.folder.empty()),
        log_id_(mark().log_id),
        quota_(options.most_bytes),
        clock_(mark().clock, steady_time(), retention_.age / 10),
        written_alert_seq_(mark().alert_seq),
        last_record_seq_(mark().record_seq),
        last_alert_seq_(written_alert_seq_) {
    if (!is_durable_) retention_.count = std::min(retention_.count, kMostAlertsInMemory);
    tell_of_damage();
  }
  SqliteStore(const SqliteStore&) = delete;
  SqliteStore& operator=(const SqliteStore&) = delete;
  ~SqliteStore() override { stop(); }

  Journal& journal() override { return *this; }
  SnapshotStore& snapshots() override { return *this; }
  AlertLog& alerts() override { return *this; }
  ShortCut* short_cut() override { return this; }

  void start(StoreListener& listener) override {
    listener_ = &listener;
    thread_ = std::thread([this] {
      recover();
      while (work_once()) {
      }
    });
  }

  void drain() override {
    std::unique_lock lock(mutex_);
    const std::uint64_t wanted = rounds_begun_ + 1;
    round_due_ = 0;
    wake_.notify_one();
    round_ended_.wait(lock, [&] { return rounds_ended_ >= wanted || !thread_.joinable(); });
  }

  void stop() override {
    {
      const std::scoped_lock lock(mutex_);
      is_stopping_ = true;
    }
    wake_.notify_one();
    if (thread_.joinable()) thread_.join();
  }

  [[nodiscard]] bool is_durable() const override { return is_durable_; }
  [[nodiscard]] bool needs_whole_checkpoints() const override { return lacks_snapshots_; }
  [[nodiscard]] bool wants_checkpoint() const override {
    return lacks_snapshots_ || quota_.is_tight();
  }
  [[nodiscard]] bool is_full() const override { return quota_.is_full(); }

  // Some seconds of replay. The journal grows to twice this, and must leave a limited state room
  // for the snapshots that let it be trimmed.
  [[nodiscard]] std::size_t least_journal_bytes() const override {
    constexpr std::size_t kUsual = std::size_t{256} << 20;
    constexpr std::size_t kTimesInState = 8;
    return most_bytes_ > 0 ? std::min(most_bytes_ / kTimesInState, kUsual) : kUsual;
  }

  [[nodiscard]] std::string trouble() const override {
    const std::scoped_lock lock(mutex_);
    return trouble_;
  }

  [[nodiscard]] Damage damage() const override {
    const std::scoped_lock lock(mutex_);
    return damage_;
  }

  void append(std::shared_ptr<Record> record, Done done) override {
    const std::scoped_lock lock(order_mutex_);
    if (done || !record->producer.empty() || undelivered_ > 0)
      return deliver_once_stored(record, done);
    // A record that is never given up can be worked on during its own sync, because its alerts
    // and snapshots queue behind it.
    record->seq = ++last_record_seq_;
    submit({[this, record] { add_to_journal(*record); }, [] {}}, kPatienceOfRecord);
    listener_->on_record(record);
  }

  void save(std::uint8_t partition, std::uint64_t through, std::vector<Snapshot> snapshots,
            std::optional<Checkpoint> checkpoint, std::function<void()> done) override {
    auto write = [this, partition, through, snapshots = std::move(snapshots),
                  checkpoint = std::move(checkpoint)] {
      put_snapshots(partition, snapshots);
      database_.set_alerts_through(partition, through);
      if (!checkpoint || !gaps_in_round_.end_checkpoint(partition, checkpoint->is_whole)) return;
      database_.set_checkpoint(partition, *checkpoint);
      trim_is_due_ = true;
    };
    submit({std::move(write), std::move(done)}, kPatience);
  }

  void append(std::uint64_t cause, std::vector<NewAlert> alerts,
              std::function<void()> done) override {
    const auto mark = [this, cause](const NewAlert& alert) {
      database_.set_alerts_through(alert.partition, cause);
    };
    const Micros patience = std::ranges::any_of(alerts, &NewAlert::is_news) ? 0 : kPatience;
    submit(alert_task(std::move(alerts), mark, std::move(done)), patience);
  }

  void append(Snapshot snapshot, std::vector<NewAlert> alerts,
              std::function<void()> done) override {
    auto mark = [this, snapshot = std::move(snapshot)](const NewAlert& alert) {
      if (is_durable_) database_.put_snapshot(alert.partition, snapshot);
    };
    submit(alert_task(std::move(alerts), std::move(mark), std::move(done)));
  }

  void read(AlertQuery query, std::function<void(AlertPage)> done) override {
    submit({{}, [this, query = std::move(query), done = std::move(done)] {
              AlertPage page;
              page.error = repairing([&] { page = database_.read_alerts(query); });
              done(std::move(page));
            }});
  }

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    submit({{}, [this, name = std::move(name), done = std::move(done)] {
              std::string cursor;
              repairing([&] { cursor = database_.cursor(name); });
              done(cursor);
            }});
  }

  void save_cursor(std::string name, std::string cursor) override {
    // A cursor that is lost only makes its follower repeat itself.
    submit({[this, name = std::move(name), cursor = std::move(cursor)] {
              database_.set_cursor(name, cursor);
            },
            [] {}, [](const std::string& /*error*/) {}},
           kPatience);
  }

  [[nodiscard]] std::string log_id() const override { return log_id_; }
  [[nodiscard]] std::uint64_t last_seq() const override { return last_alert_seq_; }

 private:
  struct Task {
    std::function<void()> write;  // inside the transaction; it may run again after a rollback
    std::function<void()> finish;
    std::function<void(const std::string&)> give_up =
        {};  // absent: the task is kept until it succeeds
  };

  [[nodiscard]] const Mark& mark() { return database_.file().mark(); }

  void measure() {
    if (quota_.is_limited()) quota_.note_used(database_.used_bytes());
  }

  // Those that do not fit are left out, and their series stay in the journal.
  void put_snapshots(std::uint8_t partition, const std::vector<Snapshot>& snapshots) {
    for (const Snapshot& snapshot : snapshots) {
      const bool is_gone = snapshot.bytes.empty();
      if (is_gone && quota_.is_full() && !quota_.has_lent()) quota_.lend(database_.journal_bytes());
      if (!is_gone) measure();
      if (is_gone || quota_.takes_snapshots()) {
        database_.put_snapshot(partition, snapshot);
      } else {
        gaps_in_round_.note(partition);
      }
    }
  }

  // `mark` is given each partition's last alert, and tells recovery that these are in the log.
  Task alert_task(std::vector<NewAlert> alerts, std::function<void(const NewAlert&)> mark,
                  std::function<void()> done) {
    auto stored = std::make_shared<std::vector<StoredAlert>>();
    auto write = [this, alerts = std::move(alerts), mark = std::move(mark), stored] {
      stored->clear();
      const Micros now = clock_.latest();
      for (const NewAlert& alert : alerts) {
        const std::uint64_t seq = ++written_alert_seq_;
        database_.add_alert(stored->emplace_back(
            StoredAlert{seq, alert.series, alert_message(seq, alert.body), alert.history, now}));
        if (&alert == &alerts.back() || alerts[stored->size()].partition != alert.partition)
          mark(alert);
      }
    };
    auto finish = [this, stored, done = std::move(done)] {
      if (!stored->empty()) {
        last_alert_seq_ = stored->back().seq;
        listener_->on_alerts_stored(std::move(*stored));
      }
      done();
    };
    return {std::move(write), std::move(finish)};
  }

  void deliver_once_stored(const std::shared_ptr<Record>& record, const Done& done) {
    ++undelivered_;
    const auto is_refused = std::make_shared<bool>();
    const auto write = [this, record, is_refused, may_refuse = done && record->count > 0] {
      measure();
      *is_refused = may_refuse && !quota_.takes_record(record->payload.size());
      const bool is_new =
          !*is_refused && (record->producer.empty() ||
                           database_.take_batch(record->producer, record->batch, clock_.latest()));
      record->seq = is_new ? ++last_record_seq_ : 0;
      if (is_new) add_to_journal(*record);
    };
    const auto finish = [this, record, is_refused, done] {
      if (record->seq != 0) listener_->on_record(record);
      --undelivered_;
      if (*is_refused) return done({fmt::format("cannot store: {}", kFull)});
      if (done) done({{}, record->seq == 0});
    };
    const auto give_up = [this, done](const std::string& error) {
      --undelivered_;
      done({error});
    };
    submit(done ? Task{write, finish, give_up} : Task{write, finish});
  }

  void add_to_journal(const Record& record) {
    if (is_durable_) database_.add_record(record);
    bytes_in_round_ += record.payload.size();
    written_record_seq_ = record.seq;
  }

  template <class Work>
  static std::string attempt(Work work) {
    try {
      work();
      return {};
    } catch (const sqlite::Error& error) {
      return error.what();
    }
  }

  // As attempt(), but if the work meets damage, that is repaired and the work is done again.
  template <class Work>
  std::string repairing(Work work) {
    return attempt([&] {
      try {
        work();
      } catch (const sqlite::Error& error) {
        if (!error.is_damage || steady_time() < next_repair_) throw;
        next_repair_ = steady_time() + kPauseBetweenRepairs;
        database_.file().repair(error.what());
        // The series in memory make good whatever snapshots and records were lost.
        for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
          gaps_.note(partition);
        work();
      }
    });
  }

  void tell_of_damage() {
    const Damage& found = database_.file().damage();
    if (found.count == damage_.count) return;
    for (std::size_t i = damage_.reports.size(); i < found.reports.size(); ++i)
      log::error("{}", found.reports[i]);
    const std::scoped_lock lock(mutex_);
    damage_ = found;
  }

  void submit(Task task, Micros patience = 0) {
    const Micros due = steady_time() + patience;
    {
      const std::scoped_lock lock(mutex_);
      if (is_stopping_) return;
      queue_.push_back(std::move(task));
      if (due >= round_due_) return;
      round_due_ = due;
    }
    wake_.notify_one();
  }

  bool wait_for_listener() {
    std::unique_lock lock(mutex_);
    while (!is_stopping_ && listener_->is_congested()) wake_.wait_for(lock, 1ms);
    return !is_stopping_;
  }

  void recover() {
    const std::string error = attempt(
        [&] { hand_over_state(database_, *listener_, [this] { return wait_for_listener(); }); });
    if (!error.empty())
      database_.file().damage().report("the state could be read only in part: " + error);
    tell_of_damage();
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
      listener_->on_caught_up(partition);
    --undelivered_;
    listener_->on_started();
  }

  bool work_once() {
    std::unique_lock lock(mutex_);
    Micros pause = trim_is_due_ ? kPauseWhileTrimming : kTrimInterval;
    if (!kept_.empty() || !trouble_.empty()) pause = kRetryPause;
    round_due_ = std::min(round_due_, steady_time() + pause);
    for (Micros left = 0; !is_stopping_ && (left = round_due_ - steady_time()) > 0;)
      wake_.wait_for(lock, std::chrono::microseconds(left));
    const bool is_last = is_stopping_;
    round_due_ = kNever;
    ++rounds_begun_;
    std::ranges::move(queue_, std::back_inserter(kept_));
    queue_.clear();
    lock.unlock();

    const bool writes =
        std::ranges::any_of(kept_, [](const Task& task) { return bool(task.write); });
    const std::string error = commit();
    std::erase_if(kept_, [&](const Task& task) {
      const bool has_failed = !error.empty() && task.write;
      if (has_failed && task.give_up) task.give_up("cannot store: " + error);
      if (!has_failed) task.finish();
      return !has_failed || task.give_up;
    });

    tell_of_damage();

    lock.lock();
    const bool was_full = trouble_ == kFull;
    if (writes || !error.empty() || was_full)
      note_trouble(error.empty() && quota_.is_full() ? std::string(kFull) : error);
    ++rounds_ended_;
    round_ended_.notify_all();
    return !is_last;
  }

  void note_trouble(const std::string& trouble) {
    if (!trouble.empty() && trouble != trouble_)
      failures_.warn("cannot store, so writes are refused: {}", trouble);
    if (trouble.empty() && !trouble_.empty()) log::info("storing works again");
    trouble_ = trouble;
  }

  std::string commit() {
    const std::uint64_t before = written_alert_seq_;
    const Micros now = steady_time();
    clock_.look(wall_time(), now);
    std::string error = repairing([&] {
      gaps_in_round_ = gaps_;
      written_alert_seq_ = before;
      written_record_seq_ = bytes_in_round_ = 0;
      database_.transact([&] {
        for (const Task& task : kept_) {
          if (task.write) task.write();
        }
        if (trim_is_due_ || now >= next_trim_)
          trim(now,
               kept_.empty() ? kTrimmedInIdleRound : kTrimmedInBusyRound + 2 * bytes_in_round_);
        measure();
      });
    });
    if (!quota_.is_full()) quota_.lend(0);
    if (error.empty()) {
      gaps_ = gaps_in_round_;
      lacks_snapshots_ = gaps_.any();
      database_.file().advance_mark(written_record_seq_, written_alert_seq_, clock_.reading());
      return error;
    }
    written_alert_seq_ = before;
    attempt([&] { database_.transact([&] { trim(now, kTrimmedInIdleRound); }); });
    attempt([&] { database_.make_room(); });
    return error;
  }

  void trim(Micros now, std::size_t journal_bytes) {
    const bool more_journal = database_.trim_journal(journal_bytes);
    trim_is_due_ = database_.trim_alerts(retention_, clock_.earliest()) || more_journal;
    next_trim_ = now + kTrimInterval;
    if (now < next_producer_trim_) return;
    database_.forget_old_producers(clock_.earliest());
    next_producer_trim_ = now + kHour;
  }

  StateDatabase database_;
  Retention retention_;
  std::size_t most_bytes_;
  bool is_durable_;
  std::string log_id_;
  StoreListener* listener_ = nullptr;

  Quota quota_;
  std::atomic<bool> lacks_snapshots_ = false;

  // The writer's own.
  SnapshotGaps gaps_;
  SnapshotGaps gaps_in_round_;
  RetentionClock clock_;
  Micros next_repair_ = 0;
  std::uint64_t written_record_seq_ = 0;
  std::uint64_t written_alert_seq_;
  std::deque<Task> kept_;
  std::size_t bytes_in_round_ = 0;
  bool trim_is_due_ = false;
  Micros next_trim_ = 0;
  Micros next_producer_trim_ = 0;
  log::Throttle failures_;

  std::mutex order_mutex_;
  std::atomic<std::uint64_t> last_record_seq_;  // a rollback leaves a gap
  std::atomic<std::size_t> undelivered_ = 1;    // recovery counts as one
  std::atomic<std::uint64_t> last_alert_seq_;
  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable round_ended_;
  std::vector<Task> queue_;
  std::string trouble_;
  Damage damage_;
  std::uint64_t rounds_begun_ = 0;
  std::uint64_t rounds_ended_ = 0;
  Micros round_due_ = kNever;
  bool is_stopping_ = false;
  std::thread thread_;
};

}  // namespace

std::unique_ptr<Store> open_sqlite_store(const SqliteStoreOptions& options) {
  try {
    return std::make_unique<SqliteStore>(options);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(
        fmt::format("cannot use the state in {}: {}", options.folder, error.what()));
  }
}

}  // namespace outlierd
