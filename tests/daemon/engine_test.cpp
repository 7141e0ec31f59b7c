#include <catch2/catch.hpp>
#include <set>
#include <thread>

#include "config/config.hpp"
#include "daemon/engine/backlog.hpp"
#include "daemon/engine/checkpointer.hpp"
#include "daemon/engine/roster.hpp"
#include "protocol/stored/snapshot.hpp"
#include "protocol/wire/alert_json.hpp"
#include "tests/daemon/recording_store.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using Records = std::vector<std::shared_ptr<const Record>>;

constexpr std::size_t kSeries = 96;

std::string name_of(std::size_t series) {
  return "s" + std::to_string(series);
}

// Hourly noise, a record for each hour. `effect` is added, and is given the series and the hour.
Records fleet(std::size_t hours, const std::function<double(std::size_t, std::size_t)>& effect) {
  Random random(1);
  Records records;
  EntryWriter writer;
  for (std::size_t hour = 0; hour < hours; ++hour) {
    const Time time{kStart + static_cast<Micros>(hour) * kHour};
    for (std::size_t series = 0; series < kSeries; ++series) {
      const std::string name = name_of(series);
      writer.add({name,
                  {time, random.gaussian() + effect(series, hour)},
                  partition_of(stable_hash(name))});
    }
    auto record = std::make_shared<Record>(writer.take());
    record->seq = hour + 1;
    records.push_back(record);
  }
  return records;
}

// What a shard's thread holds, freshly started on the store.
struct Worker {
  explicit Worker(RecordingStore& store, std::size_t interval = SIZE_MAX,
                  const Checkpointer::Lead& lead = {})
      : backlog(
            shard, store, [] { return SIZE_MAX; },
            [&store](std::uint64_t through, Output output) {
              // A Monitor shrugs off a point that it is given twice, but a sum would not.
              if (output.late + output.duplicate > 0) FAIL("a point was replayed");
              static_cast<Store&>(store).append_alerts(through, std::move(output.alerts), [] {});
            }),
        checkpointer(shard, store, {interval, 2}, lead) {
    store.recover(shard, load_config("").rules);
  }

  void work(bool is_called_away) {
    const auto share = backlog.is_empty() ? std::nullopt : backlog.work(is_called_away);
    if (!share) return;
    checkpointer.note_progress(*share);
    checkpointer.save_what_is_due();
  }
  void finish() {
    while (!backlog.is_empty()) work(false);
  }

  Shard shard;
  Backlog backlog;
  Checkpointer checkpointer;
};

TEST_CASE("batches, short cuts and crashes leave each series as if it had been fed alone") {
  Random random(GENERATE(1, 2));
  const Records records = fleet(200, [&](std::size_t series, std::size_t hour) {
    return (random.below(25) == 0 ? 4 + 8 * random.student(3) : 0) + (hour > 100 + series ? 9 : 0);
  });
  RecordingStore store;
  auto worker = std::make_unique<Worker>(store, 1);
  for (std::size_t next = 0, crashes = 0; next < records.size(); store.drain()) {
    worker->backlog.take(records[next++]);
    for (auto visits = random.below(kSeries); visits > 0; --visits) worker->work(true);
    if (next < 10 * (crashes + 1) || random.below(4) > 0) continue;
    store.drain();
    worker = std::make_unique<Worker>(store, 1);
    next = 0;
    ++crashes;
  }
  worker->finish();
  CHECK(store.short_cuts > 100);

  std::map<std::string, Live> alone;
  for (const auto& record : records) {
    Entry entry;
    for (EntryReader reader(record->payload); reader.next(entry);) {
      const std::string name(entry.series);
      alone.try_emplace(name, Settings{}, kHour, name)
          .first->second.feed_at(entry.observation.time.micros, entry.observation.value);
    }
  }
  for (const auto& [name, live] : alone) {
    std::vector<std::string> bodies;
    for (const Alert& alert : live.alerts) bodies.push_back(alert_body(name, alert, {Step{kHour}}));
    CHECK(store.bodies[name] == bodies);
    CHECK((encode_snapshot(worker->shard.find(name)->monitor) == encode_snapshot(live.monitor)));
  }
}

TEST_CASE("a spike is stored before the work that was waiting, but not a whole fleet's") {
  const bool is_everywhere = GENERATE(false, true);
  const Records records = fleet(100, [&](std::size_t series, std::size_t hour) {
    return hour == 99 && (is_everywhere || series == 7) ? 20 : 0;
  });
  RecordingStore store;
  Worker worker(store);
  for (const auto& record : records) {
    if (record->seq == 90) worker.finish();
    if (record->seq == 100) store.bodies.clear();
    store.drain();
    worker.backlog.take(record);
  }
  CHECK(store.bodies.size() == (is_everywhere ? 4 : 1));
  CHECK((is_everywhere || store.bodies.contains("s7")));
  worker.finish();
  CHECK(store.bodies.size() >= (is_everywhere ? kSeries : 1));
}

TEST_CASE("a checkpoint is spread over twice the input that made it due") {
  constexpr std::size_t kInterval = 10'000'000;
  RecordingStore store;
  Worker worker(store, kInterval);
  for (const auto& record : fleet(2, [](std::size_t, std::size_t) { return 0; }))
    worker.backlog.take(record);
  worker.finish();
  worker.checkpointer.note_progress({kInterval / 3});
  CHECK(!worker.checkpointer.is_under_way());
  worker.checkpointer.note_progress({kInterval / 5});
  for (std::size_t quarter = 1; quarter <= 4; ++quarter) {
    worker.checkpointer.note_progress({kInterval / 4});
    worker.checkpointer.save_what_is_due();
    CHECK(store.saved.size() >= quarter * kSeries / 4);
    CHECK(store.saved.size() < (quarter + 1) * kSeries / 4);
  }
  CHECK(std::ranges::count(store.checkpoints, 2, &Checkpoint::seq) == kPartitions);
}

TEST_CASE(
    "a checkpoint that the journal has outrun waits for a slow store, but not a stalled one") {
  constexpr std::size_t kInterval = 10'000'000;
  const bool is_stalled = GENERATE(false, true);
  RecordingStore store;
  Worker worker(store, kInterval, {1, is_stalled ? kMillisecond : kHour});
  for (const auto& record : fleet(2, [](std::size_t, std::size_t) { return 0; }))
    worker.backlog.take(record);
  worker.finish();
  const std::jthread disk([&](const std::stop_token& stop) {
    for (; !is_stalled && !stop.stop_requested(); store.drain())
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
  });
  for (int round = 0; round < 2; ++round) worker.checkpointer.note_progress({kInterval});
  worker.checkpointer.save_what_is_due();
  CHECK(worker.checkpointer.is_under_way() == is_stalled);
  CHECK((is_stalled ? store.saved.size() < kSeries / 4 : store.saved.size() == kSeries));
}

TEST_CASE("long names make no checkpoint due until the journal nears its bound") {
  RecordingStore store;
  Worker worker(store, 1'000'000);
  const std::size_t bound = CheckpointPace{}.most_journal_bytes;
  worker.checkpointer.note_progress({400'000, bound / 3});
  CHECK_FALSE(worker.checkpointer.is_under_way());
  worker.checkpointer.note_progress({1, bound / 3});
  CHECK(worker.checkpointer.is_under_way());
}

TEST_CASE("a replay is not held up by a checkpoint, and the one after it is spread as usual") {
  RecordingStore store;
  Worker worker(store, 4 * kSeries);
  const Records records = fleet(43, [](std::size_t, std::size_t) { return 0; });
  for (const auto& record : records) {
    worker.checkpointer.set_replaying(record->seq <= 40);
    if (record->seq == 41) CHECK(store.saved.empty());
    worker.backlog.take(record);
    worker.finish();
  }
  CHECK(store.saved.size() >= kSeries / 2);
  CHECK(store.saved.size() < 3 * kSeries / 4);
}

TEST_CASE("a partition's checkpoint is as of its own turn") {
  constexpr std::size_t kInterval = 10'000'000;
  RecordingStore store;
  Worker worker(store, kInterval);
  for (const auto& record : fleet(4, [](std::size_t, std::size_t) { return 0; })) {
    worker.backlog.take(record);
    worker.finish();
    if (record->seq == 1) worker.checkpointer.note_progress({kInterval});
    worker.checkpointer.note_progress({kInterval / 4});
    worker.checkpointer.save_what_is_due();
  }
  CHECK(store.checkpoints.front().seq == 1);
  CHECK(store.checkpoints.back().seq == 4);
}

TEST_CASE("after a restart the partition whose checkpoint is oldest goes first") {
  RecordingStore store;
  for (Checkpoint& checkpoint : store.checkpoints) checkpoint.seq = 1;
  store.checkpoints[20].seq = 0;
  Worker worker(store, 1'000'000);
  for (const auto& record : fleet(2, [](std::size_t, std::size_t) { return 0; }))
    worker.backlog.take(record);
  worker.finish();
  worker.checkpointer.note_progress({1'000'000});
  while (store.checkpoints[20].seq == 0) {
    worker.checkpointer.note_progress({10'000});
    worker.checkpointer.save_what_is_due();
  }
  CHECK(std::ranges::count(store.checkpoints, 2, &Checkpoint::seq) <
        std::ssize(store.checkpoints) / 4);
}

TEST_CASE("the roster lets in exactly as many series as it has room for") {
  const std::size_t room = GENERATE(1, 5, 16, 17, 40);
  Random random(room);
  const bool is_for_memory = GENERATE(false, true);
  Roster roster(is_for_memory ? 1000 : room);
  if (is_for_memory) roster.set_room(100 * room + 99);
  std::set<std::uint64_t> plain;
  int disagreements = 0;
  for (int message = 0; message < 10; ++message) {
    Roster::Door door(roster);
    for (auto lines = random.below(50); lines > 0; --lines) {
      const std::uint64_t hash = random.below(2 * room);
      if (plain.size() < room) plain.insert(hash);
      disagreements +=
          (door.admit({hash, 100}) == Roster::Decision::kIn) != plain.contains(hash) ? 1 : 0;
    }
  }
  CHECK(disagreements == 0);
  CHECK(plain.size() == room);
}

TEST_CASE("the hash index agrees with a set through insertions and removals") {
  std::mt19937_64 random(1);
  HashIndex<bool> index;
  std::set<std::uint64_t> plain;
  int disagreements = 0;
  for (int i = 0; i < 20'000; ++i) {
    const std::uint64_t hash = random() % 300;
    disagreements += index.find(hash) != plain.contains(hash) ? 1 : 0;
    plain.erase(hash) > 0 ? index.erase(hash, true) : index.insert(*plain.insert(hash).first, true);
  }
  CHECK(disagreements == 0);
  CHECK(index.size() == plain.size());
}

}  // namespace
}  // namespace outlierd::testing
