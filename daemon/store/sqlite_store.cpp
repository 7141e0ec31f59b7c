#include "daemon/store/sqlite_store.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <utility>

#include "daemon/clock.hpp"
#include "daemon/log.hpp"
#include "daemon/store/state_database.hpp"
#include "protocol/alert_text.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr auto kRetryPause = 200ms;
constexpr Micros kTrimInterval = kSecond;
constexpr std::size_t kMostAlertsInMemory = 100'000;
constexpr std::size_t kSnapshotsHandedAtOnce = 32;

class SqliteStore final : public Store, Journal, SnapshotStore, AlertLog {
 public:
  explicit SqliteStore(const SqliteStoreOptions& options)
      : database_(options.folder, options.most_bytes),
        retention_(options.retention),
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
    is_hurried_ = true;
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
    submit({[this, record] { is_durable_ ? database_.add_record(*record) : void(); }, [] {}});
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
    submit({std::move(write), std::move(done)});
  }

  void append(std::uint64_t cause, std::vector<NewAlert> alerts,
              std::function<void()> done) override {
    auto stored = std::make_shared<std::vector<StoredAlert>>();
    auto write = [this, cause, alerts = std::move(alerts), stored] {
      stored->clear();
      const Micros now = wall_time();
      for (const NewAlert& alert : alerts) {
        const std::uint64_t seq = ++written_alert_seq_;
        database_.add_alert(stored->emplace_back(
            StoredAlert{seq, alert.series, alert_message(seq, alert.body), alert.history, now}));
        database_.set_alerts_through(alert.partition, cause);
      }
    };
    auto finish = [this, stored, done = std::move(done)] {
      if (!stored->empty()) {
        last_alert_seq_ = stored->back().seq;
        listener_->on_alerts_stored(std::move(*stored));
      }
      done();
    };
    submit({std::move(write), std::move(finish)});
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
            [] {}, [](const std::string& /*error*/) {}});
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

  void deliver_once_stored(const std::shared_ptr<Record>& record, const Done& done) {
    ++undelivered_;
    const auto write = [this, record] {
      const bool is_new =
          record->producer.empty() || database_.take_batch(record->producer, record->batch);
      record->seq = is_new ? ++last_record_seq_ : 0;
      if (is_new && is_durable_) database_.add_record(*record);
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

  template <class Work>
  static std::string attempt(Work work) {
    try {
      work();
      return {};
    } catch (const sqlite::Error& error) {
      return error.what();
    }
  }

  void submit(Task task) {
    {
      const std::scoped_lock lock(mutex_);
      if (is_stopping_) return;
      queue_.push_back(std::move(task));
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
      for (std::uint8_t partition = 0; partition < kPartitions; ++partition) {
        const auto state = database_.partition(partition);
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
      database_.for_each_record([&](Record record) {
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

  bool work_once() {
    std::unique_lock lock(mutex_);
    const auto pause =
        kept_.empty() && trouble_.empty() ? std::chrono::microseconds(kTrimInterval) : kRetryPause;
    wake_.wait_for(lock, pause, [&] { return !queue_.empty() || is_stopping_ || is_hurried_; });
    const bool is_last = is_stopping_;
    is_hurried_ = false;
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
    std::string error = attempt([&] {
      database_.transact([&] {
        for (const Task& task : kept_) {
          if (task.write) task.write();
        }
        if (trim_is_due_ || now >= next_trim_) trim(now);
      });
    });
    if (error.empty()) return error;
    written_alert_seq_ = before;
    attempt([&] { database_.transact([&] { trim(now); }); });
    attempt([&] { database_.make_room(); });
    return error;
  }

  void trim(Micros now) {
    const bool more_journal = database_.trim_journal();
    trim_is_due_ = database_.trim_alerts(retention_) || more_journal;
    next_trim_ = now + kTrimInterval;
    if (now < next_producer_trim_) return;
    database_.forget_old_producers();
    next_producer_trim_ = now + kHour;
  }

  StateDatabase database_;
  Retention retention_;
  bool is_durable_;
  std::string log_id_;
  StoreListener* listener_ = nullptr;

  // The writer's own.
  std::uint64_t written_alert_seq_;
  std::deque<Task> kept_;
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
  bool is_hurried_ = false;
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
