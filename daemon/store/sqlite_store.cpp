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
#include "daemon/store/open_alerts.hpp"
#include "daemon/store/state_database.hpp"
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
constexpr std::size_t kSnapshotsHandedAtOnce = 32;

class SqliteStore final : public Store, Journal, SnapshotStore, AlertLog, ShortCut {
 public:
  explicit SqliteStore(const SqliteStoreOptions& options)
      : database_(options.folder, options.most_bytes),
        retention_(options.retention),
        most_bytes_(options.most_bytes),
        is_durable_(!options.folder.empty()),
        log_id_(database_.log_id()),
        written_alert_seq_(database_.last_alert_seq()),
        last_record_seq_(database_.last_record_seq()),
        last_alert_seq_(written_alert_seq_) {
    if (!is_durable_) retention_.count = std::min(retention_.count, kMostAlertsInMemory);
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
  [[nodiscard]] bool needs_whole_checkpoints() const override { return false; }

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
      for (const Snapshot& snapshot : snapshots) database_.put_snapshot(partition, snapshot);
      database_.set_alerts_through(partition, through);
      if (checkpoint) database_.set_checkpoint(partition, *checkpoint);
      trim_is_due_ |= checkpoint.has_value();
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
              page.error = attempt([&] { page = database_.read_alerts(query); });
              done(std::move(page));
            }});
  }

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    submit({{}, [this, name = std::move(name), done = std::move(done)] {
              std::string cursor;
              attempt([&] { cursor = database_.cursor(name); });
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

  // `mark` is given each partition's last alert, and tells recovery that these are in the log.
  Task alert_task(std::vector<NewAlert> alerts, std::function<void(const NewAlert&)> mark,
                  std::function<void()> done) {
    auto stored = std::make_shared<std::vector<StoredAlert>>();
    auto write = [this, alerts = std::move(alerts), mark = std::move(mark), stored] {
      stored->clear();
      const Micros now = wall_time();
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
    const auto write = [this, record] {
      const bool is_new =
          record->producer.empty() || database_.take_batch(record->producer, record->batch);
      record->seq = is_new ? ++last_record_seq_ : 0;
      if (is_new) add_to_journal(*record);
    };
    const auto finish = [this, record, done] {
      if (record->seq != 0) listener_->on_record(record);
      --undelivered_;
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
    const std::string error = attempt([&] {
      std::uint64_t checkpointed = UINT64_MAX;
      for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
        const auto state = database_.partition(partition);
        checkpointed = std::min(checkpointed, state.checkpoint.seq);
        listener_->on_partition_gained(partition, state.checkpoint, state.alerts_through);
      }
      std::array<std::vector<Snapshot>, kPartitions> gathered;
      database_.for_each_snapshot([&](std::uint8_t partition, Snapshot snapshot) {
        gathered[partition].push_back(std::move(snapshot));
        if (gathered[partition].size() < kSnapshotsHandedAtOnce) return;
        wait_for_listener();
        listener_->on_snapshots(partition, std::exchange(gathered[partition], {}));
      });
      for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
        listener_->on_snapshots(partition, std::move(gathered[partition]));
      }
      bool has_older_tail = false;
      database_.for_each_record([&](Record record) {
        if (record.is_of_older_format && record.seq > checkpointed &&
            !std::exchange(has_older_tail, true))
          hand_over_open_alerts();
        listener_->on_record(std::make_shared<const Record>(std::move(record)));
        return wait_for_listener();
      });
    });
    if (!error.empty()) log::error("the state could be read only in part: {}", error);
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
      listener_->on_caught_up(partition);
    --undelivered_;
    listener_->on_started();
  }

  void hand_over_open_alerts() {
    auto open = std::make_shared<OpenAlerts>();
    for (AlertPage page = database_.read_alerts({}); !page.alerts.empty();
         page = database_.read_alerts({page.alerts.back().seq})) {
      for (const StoredAlert& alert : page.alerts) open->take(alert.series, alert.message);
    }
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
      listener_->on_older_records(partition, database_.partition(partition).alerts_through, open);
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

    lock.lock();
    if (!error.empty()) failures_.warn("cannot store, so writes are refused: {}", error);
    if (error.empty() && writes && !trouble_.empty()) log::info("storing works again");
    if (writes || !error.empty()) trouble_ = error;
    ++rounds_ended_;
    round_ended_.notify_all();
    return !is_last;
  }

  std::string commit() {
    const std::uint64_t before = written_alert_seq_;
    const Micros now = steady_time();
    bytes_in_round_ = 0;
    std::string error = attempt([&] {
      database_.transact([&] {
        for (const Task& task : kept_) {
          if (task.write) task.write();
        }
        if (trim_is_due_ || now >= next_trim_)
          trim(now,
               kept_.empty() ? kTrimmedInIdleRound : kTrimmedInBusyRound + 2 * bytes_in_round_);
      });
    });
    if (error.empty()) return error;
    written_alert_seq_ = before;
    attempt([&] { database_.transact([&] { trim(now, kTrimmedInIdleRound); }); });
    attempt([&] { database_.make_room(); });
    return error;
  }

  void trim(Micros now, std::size_t journal_bytes) {
    const bool more_journal = database_.trim_journal(journal_bytes);
    trim_is_due_ = database_.trim_alerts(retention_) || more_journal;
    next_trim_ = now + kTrimInterval;
    if (now < next_producer_trim_) return;
    database_.forget_old_producers();
    next_producer_trim_ = now + kHour;
  }

  StateDatabase database_;
  Retention retention_;
  std::size_t most_bytes_;
  bool is_durable_;
  std::string log_id_;
  StoreListener* listener_ = nullptr;

  // The writer's own.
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
  } catch (const sqlite::Error& error) {
    throw std::runtime_error(
        fmt::format("cannot use the state in {}: {}", options.folder, error.what()));
  }
}

}  // namespace outlierd
