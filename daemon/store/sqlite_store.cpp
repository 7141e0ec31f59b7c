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
#include "daemon/store/recovery.hpp"
#include "daemon/store/state_keeper.hpp"

namespace outlierd {
namespace {

using namespace std::chrono_literals;

constexpr Micros kNever = std::numeric_limits<Micros>::max();
constexpr Micros kRetryPause = 200 * kMillisecond;
// What is not urgent waits this long to share a sync, which leaves the disk free for what is.
constexpr Micros kPatience = 2 * kMillisecond;
// Long enough for the shards to screen a pushed record, so that it shares its alerts' sync.
constexpr Micros kPatienceOfRecord = 300;
// Most of a small commit is pages of indexes that the next writes again.
constexpr Micros kCommitIntervalWhenSaturated = 50 * kMillisecond;
constexpr Micros kLongestPause = kSecond;
constexpr Micros kPauseWhileTrimming = 50 * kMillisecond;
constexpr std::string_view kFull =
    "the database is full, at limits.state_bytes; forget series, or restart with a higher limit or "
    "a shorter alert_retention";

// A piece of work for the thread that writes the state.
struct Task {
  std::function<void()> write;  // inside the transaction; it may run again after a rollback
  std::function<void()> finish;
  // Absent: the task is kept until it succeeds.
  std::function<void(const std::string&)> give_up = {};
};

class SqliteStore final : public Store, ShortCut {
 public:
  explicit SqliteStore(const SqliteStoreOptions& options)
      : keeper_(options),
        most_bytes_(options.most_bytes),
        is_durable_(!options.folder.empty()),
        log_id_(keeper_.mark().log_id),
        last_record_seq_(keeper_.mark().record_seq) {
    for (const Log log : kLogs)
      last_seqs_.at(static_cast<std::size_t>(log)) = keeper_.last_seq(log);
  }
  SqliteStore(const SqliteStore&) = delete;
  SqliteStore& operator=(const SqliteStore&) = delete;
  ~SqliteStore() override { stop(); }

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
  [[nodiscard]] bool needs_whole_checkpoints() const override { return keeper_.lacks_snapshots(); }
  [[nodiscard]] bool wants_checkpoint() const override {
    return keeper_.lacks_snapshots() || keeper_.quota().is_tight();
  }
  [[nodiscard]] bool is_full() const override { return keeper_.quota().is_full(); }

  // Some seconds of replay. The journal must leave a limited state room for the snapshots that let
  // it be trimmed.
  [[nodiscard]] CheckpointPace checkpoint_pace() const override {
    constexpr std::size_t kTimesInState = 8;
    CheckpointPace pace{.least_observations = 4'000'000, .observations_for_each_series = 80};
    if (most_bytes_ > 0)
      pace.most_journal_bytes = std::min(most_bytes_ / kTimesInState, pace.most_journal_bytes);
    return pace;
  }

  [[nodiscard]] std::string trouble() const override {
    const std::scoped_lock lock(mutex_);
    return trouble_;
  }

  [[nodiscard]] Damage damage() const override { return keeper_.damage(); }

  void append(std::shared_ptr<Record> record, OnWritten done) override {
    const std::scoped_lock lock(order_mutex_);
    if (done || !record->producer.empty() || undelivered_ > 0)
      return deliver_once_stored(record, done);
    // A record that is never given up can be worked on during its own sync, because its alerts
    // and snapshots queue behind it.
    record->seq = ++last_record_seq_;
    submit({[this, record] { keeper_.add_record(*record); }, [] {}}, kPatienceOfRecord);
    listener_->on_record(record);
  }

  void save(std::uint8_t partition, std::uint64_t through, std::vector<Snapshot> snapshots,
            std::optional<Checkpoint> checkpoint, std::function<void()> done) override {
    auto write = [this, partition, through, snapshots = std::move(snapshots),
                  checkpoint = std::move(checkpoint)] {
      keeper_.save(partition, snapshots, checkpoint);
      database_.set_alerts_through(partition, through);
    };
    submit({std::move(write), std::move(done)}, kPatience);
  }

  void append_alerts(std::uint64_t cause, std::vector<NewEntry> alerts,
                     std::function<void()> done) override {
    const auto mark = [this, cause](const NewEntry& alert) {
      database_.set_alerts_through(alert.partition, cause);
    };
    const Micros patience = std::ranges::any_of(alerts, &NewEntry::is_news) ? 0 : kPatience;
    submit(alert_task(std::move(alerts), mark, std::move(done)), patience);
  }

  void append(Snapshot snapshot, std::vector<NewEntry> alerts,
              std::function<void()> done) override {
    auto mark = [this, snapshot = std::move(snapshot)](const NewEntry& alert) {
      if (is_durable_) database_.put_snapshot(alert.partition, snapshot);
    };
    submit(alert_task(std::move(alerts), std::move(mark), std::move(done)));
  }

  void append_to(Log log, std::optional<std::uint64_t> after, std::vector<NewEntry> entries,
                 std::function<void(std::string)> done) override {
    const auto stored = std::make_shared<std::vector<LogEntry>>();
    auto write = [this, log, after, entries = std::move(entries), stored] {
      stored->clear();
      if (after && *after != keeper_.last_seq(log)) return;
      for (const NewEntry& entry : entries) stored->push_back(keeper_.append(log, entry));
    };
    auto finish = [this, log, stored, done] {
      done(announce(log, std::move(*stored)) ? "" : "the log has been written to meanwhile");
    };
    submit({std::move(write), std::move(finish), std::move(done)}, kPatience);
  }

  void read(Log log, LogQuery query, std::function<void(LogPage)> done) override {
    submit({{}, [this, log, query = std::move(query), done = std::move(done)] {
              LogPage page;
              page.error = keeper_.repairing([&] { page = database_.read(log, query); });
              done(std::move(page));
            }});
  }

  void load_cursor(std::string name, std::function<void(std::string)> done) override {
    submit({{}, [this, name = std::move(name), done = std::move(done)] {
              std::string cursor;
              keeper_.repairing([&] { cursor = database_.cursor(name); });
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
  [[nodiscard]] std::uint64_t last_seq(Log log) const override {
    return last_seqs_.at(static_cast<std::size_t>(log));
  }

 private:
  // Returns whether there are any.
  bool announce(Log log, std::vector<LogEntry> stored) {
    if (stored.empty()) return false;
    last_seqs_.at(static_cast<std::size_t>(log)) = stored.back().seq;
    listener_->on_stored(log, std::move(stored));
    return true;
  }

  // `mark` is given each partition's last alert, and tells recovery that these are in the log.
  Task alert_task(std::vector<NewEntry> alerts, std::function<void(const NewEntry&)> mark,
                  std::function<void()> done) {
    auto stored = std::make_shared<std::vector<LogEntry>>();
    auto write = [this, alerts = std::move(alerts), mark = std::move(mark), stored] {
      stored->clear();
      for (const NewEntry& alert : alerts) {
        stored->push_back(keeper_.append(Log::kAlerts, alert));
        if (&alert == &alerts.back() || alerts[stored->size()].partition != alert.partition)
          mark(alert);
      }
    };
    auto finish = [this, stored, done = std::move(done)] {
      announce(Log::kAlerts, std::move(*stored));
      done();
    };
    return {std::move(write), std::move(finish)};
  }

  void deliver_once_stored(const std::shared_ptr<Record>& record, const OnWritten& done) {
    ++undelivered_;
    const auto is_refused = std::make_shared<bool>();
    const auto write = [this, record, is_refused, may_refuse = bool(done)] {
      *is_refused = may_refuse && !keeper_.has_room_for(*record);
      const bool is_new = !*is_refused && keeper_.is_new(*record);
      record->seq = is_new ? ++last_record_seq_ : 0;
      if (is_new) keeper_.add_record(*record);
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
    try {
      hand_over_state(database_, *listener_, [this] { return wait_for_listener(); });
    } catch (const sqlite::Error& error) {
      database_.file().damage().report(
          fmt::format("the state could be read only in part: {}", error.what()));
    }
    keeper_.report_damage();
    for (std::uint8_t partition = 0; partition < kPartitions; ++partition)
      listener_->on_caught_up(partition);
    --undelivered_;
    listener_->on_started();
  }

  bool work_once() {
    std::unique_lock lock(mutex_);
    Micros pause = keeper_.is_trimming() ? kPauseWhileTrimming : kLongestPause;
    if (!kept_.empty() || !trouble_.empty()) pause = kRetryPause;
    round_due_ = std::min(round_due_, steady_time() + pause);
    const auto time_left = [&] { return std::max(round_due_, earliest_round_) - steady_time(); };
    for (Micros left = 0; !is_stopping_ && (left = time_left()) > 0;)
      wake_.wait_for(lock, std::chrono::microseconds(left));
    earliest_round_ = listener_->is_saturated() ? steady_time() + kCommitIntervalWhenSaturated : 0;
    const bool is_last = is_stopping_;
    round_due_ = kNever;
    ++rounds_begun_;
    std::ranges::move(queue_, std::back_inserter(kept_));
    queue_.clear();
    lock.unlock();

    const bool writes =
        std::ranges::any_of(kept_, [](const Task& task) { return bool(task.write); });
    const auto write_all = [&] {
      for (const Task& task : kept_) {
        if (task.write) task.write();
      }
    };
    const std::string error = keeper_.commit(write_all, kept_.empty());
    std::erase_if(kept_, [&](const Task& task) {
      const bool has_failed = !error.empty() && task.write;
      if (has_failed && task.give_up) task.give_up("cannot store: " + error);
      if (!has_failed) task.finish();
      return !has_failed || task.give_up;
    });

    keeper_.report_damage();

    lock.lock();
    const bool was_full = trouble_ == kFull;
    if (writes || !error.empty() || was_full)
      note_trouble(error.empty() && keeper_.quota().is_full() ? std::string(kFull) : error);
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

  StateKeeper keeper_;
  StateDatabase& database_ = keeper_.database();
  std::size_t most_bytes_;
  bool is_durable_;
  std::string log_id_;
  StoreListener* listener_ = nullptr;

  // The writer's own.
  std::deque<Task> kept_;
  Micros earliest_round_ = 0;
  log::Throttle failures_;

  std::mutex order_mutex_;
  std::atomic<std::uint64_t> last_record_seq_;  // a rollback leaves a gap
  std::atomic<std::size_t> undelivered_ = 1;    // recovery counts as one
  std::array<std::atomic<std::uint64_t>, kLogs.size()> last_seqs_;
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
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(
        fmt::format("cannot use the state in {}: {}", options.folder, error.what()));
  }
}

}  // namespace outlierd
