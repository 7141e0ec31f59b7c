// Backlogs, corrections and files that are sent again.
#include <catch2/catch.hpp>
#include <cmath>
#include <map>

#include "protocol/stored/snapshot.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using enum Admission;
using Events = std::vector<Observation>;

// Twenty in each hour.
Events receipts(Random& random, std::int64_t first, std::int64_t end) {
  Events events;
  for (std::int64_t i = 20 * first; i < 20 * end; ++i)
    events.push_back({{kStart + i * 3 * kMinute}, std::round(50 + 10 * random.gaussian())});
  return events;
}

Values sums_of(std::initializer_list<Events> files) {
  std::map<Micros, double> sums;
  for (const Events& file : files) {
    for (const Observation& event : file) sums[event.time.micros / kHour] += event.value;
  }
  Values values;
  for (const auto& [hour, sum] : sums) values.push_back(sum);
  return values;
}

Events part(const Events& events, std::ptrdiff_t first, std::ptrdiff_t end) {
  return {events.begin() + first, events.begin() + end};
}

struct Till : Live {
  explicit Till(const std::string& more = "lateness=0")
      : Live(settings_of({"aggregate=sum", "step=1h", more})) {}

  // Returns what became of its rows.
  Tally send(const Events& file) {
    const Tally before = monitor.intake().tally();
    const Arrival arrival{.file = ++files};
    for (const Observation& event : file) {
      feed_at(event.time.micros, event.value, arrival);
      if (&event == &file[file.size() / 2]) monitor = decode_snapshot(encode_snapshot(monitor));
    }
    monitor.end_file(settings, arrival, alerts);
    Tally news;
    news.add(monitor.intake().tally(), before);
    return news;
  }

  Values closed() {
    monitor.flush(settings, alerts);
    return recent_values();
  }

  void feed_live(const Events& events) {
    for (const Observation& event : events) {
      monitor.tick(settings, event.time.micros, alerts);
      feed_at(event.time.micros, event.value, {event.time.micros});
    }
  }

  std::uint64_t files = 0;
};

bool all_are_retracted(const Live& live) {
  const auto outcomes = live.outcomes();
  return !outcomes.empty() && std::ranges::all_of(outcomes, [](const Alert& alert) {
    return alert.state == AlertState::kRetracted && alert.reason == Reason::kDataCorrected;
  });
}

TEST_CASE("however exports of one source overlap, each row counts once") {
  Random random(GENERATE(range(0, 400)));
  const Events all = receipts(random, 0, 6);
  Till till;
  std::ptrdiff_t known = 0;
  while (known < std::ssize(all)) {
    // It begins with the start of an hour, or anywhere if it has the newest known row.
    const auto end =
        std::min(known - 10 + static_cast<std::ptrdiff_t>(50 * random.uniform()), std::ssize(all));
    auto first = static_cast<std::ptrdiff_t>(static_cast<double>(known + 1) * random.uniform());
    if (end < known) first -= first % 20;
    if (first >= end) continue;
    const Tally news = till.send(part(all, first, end));
    const std::ptrdiff_t fresh = std::max<std::ptrdiff_t>(end - known, 0);
    CAPTURE(first, end, known);
    REQUIRE(news[kTaken] == static_cast<std::uint64_t>(fresh));
    REQUIRE(news[kRepeated] == static_cast<std::uint64_t>(end - first - fresh));
    known += fresh;
  }
  CHECK(till.closed() == sums_of({all}));
}

TEST_CASE("a row that is put in among the others counts, and theirs do not again") {
  Random random(1);
  const Events all = receipts(random, 0, 3);
  Events without = all;
  without.erase(without.begin() + GENERATE(20, 21, 30, 39, 59));
  Till till;
  till.send(without);
  CHECK(till.send(all)[kTaken] == 1);
  CHECK(till.closed() == sums_of({all}));
}

TEST_CASE("two tills add, though they have rows in common or only dates") {
  Random random(GENERATE(range(0, 20)));
  Events one = receipts(random, 0, 5);
  Events other = receipts(random, 0, 5);
  other[0] = one[0];
  other[39] = one[39];
  if (GENERATE(false, true)) {
    for (Events* file : {&one, &other}) {
      for (Observation& event : *file) event.time.micros -= event.time.micros % kHour;
    }
  }
  Till till;
  till.send(part(one, 0, 90));
  CHECK(till.send(other)[kTaken] == 100);
  CHECK(till.send(one)[kTaken] == 10);
  CHECK(till.send(other)[kRepeated] == 100);
  CHECK(till.send(part(one, 0, 85))[kRepeated] == 85);
  CHECK(till.closed() == sums_of({one, other}));
}

TEST_CASE("an export with an amount changed is a correction only if the settings say so") {
  Random random(1);
  const Events first = receipts(random, 0, 3);
  Events second = first;
  second[21].value += 7;
  const bool replaces = GENERATE(false, true);
  Till till(replaces ? "on_duplicate=replace" : "on_duplicate=keep");
  till.send(first);
  CHECK(till.send(second)[replaces ? kCorrected : kDiffering] == 1);
  CHECK(till.closed() == sums_of({replaces ? second : first}));
}

TEST_CASE("a collector's backlog takes back the alerts of its outage") {
  Random random(GENERATE(range(0, 10)));
  const std::int64_t back = 300 + GENERATE(2, 20, 100);
  const Events all = receipts(random, 0, 500);
  Till till("silence_after=never");
  till.feed_live(part(all, 0, 20 * 300 + 7));
  till.alerts.clear();
  for (std::int64_t hour = 301; hour <= back; ++hour)
    till.monitor.tick(till.settings, till.time_of(hour) + kMinute, till.alerts);
  REQUIRE(till.notified().size() == 1);
  const int in_message = GENERATE(7, 5000);
  int count = 0;
  for (const Observation& event : part(all, 20 * 300 + 7, 20 * back)) {
    REQUIRE(till.feed_at(event.time.micros, event.value, {till.time_of(back) + kMinute}) ==
            kBackfilled);
    if (++count % in_message == 0) till.monitor.end_message(till.settings, till.alerts);
  }
  till.monitor.end_message(till.settings, till.alerts);
  CHECK(all_are_retracted(till));
  till.feed_live(part(all, 20 * back, 20 * 500));
  CHECK(all_are_retracted(till));
  const Values sums = sums_of({all});
  CHECK(till.closed() == Values(sums.end() - 256, sums.end()));
}

TEST_CASE("a backlog that bears an alert out leaves it standing") {
  Random random(1);
  Till till("silence_after=never");
  till.feed_live(receipts(random, 0, 300));
  till.monitor.tick(till.settings, till.time_of(305) + kMinute, till.alerts);
  for (const Observation& event : receipts(random, 300, 305))
    till.feed_at(event.time.micros, event.value / 2, {till.time_of(305) + kMinute});
  till.feed_live(receipts(random, 305, 400));
  REQUIRE(till.outcomes().size() == 1);
  CHECK(till.outcomes()[0].state == AlertState::kConfirmed);
  CHECK(till.place_of(till.outcomes()[0].time) == 300);
}

TEST_CASE("corrections retract what they disprove, and the series goes on watching") {
  Random random(GENERATE(range(0, 10)));
  const auto [count, later] = GENERATE(table<int, int>({{1, 0}, {1, 30}, {20, 0}, {6, 20}}));
  const Values truth = planted(random.gaussians(300 + count + later), 0, 100, 1);
  Values sent = truth;
  for (int i = 0; i < count; ++i) sent[300 + i] += 25;
  Live live(settings_of({"on_duplicate=replace"}));
  live.feed(sent);
  const std::size_t reported = live.notified().size();
  for (int i = 300; i < 300 + count; ++i)
    CHECK(live.feed_at(live.time_of(i), truth[i]) == kCorrected);
  CHECK(all_are_retracted(live));
  live.feed(planted(random.gaussians(100), 0, 100, 1));
  CHECK(all_are_retracted(live));
  CHECK(live.feed({125}).notified().size() == reported + 1);
}

TEST_CASE("a correction may be news itself, and leaves other alerts alone") {
  Random random(1);
  Live live(settings_of({"on_duplicate=replace"}));
  live.feed(planted(random.gaussians(300), 0, 100, 1));
  live.feed_at(live.time_of(280), 130);
  CHECK(live.ended_as(AlertType::kAdditive, 280));
  live.feed_at(live.time_of(290), 100);
  live.feed_at(live.time_of(250), 100);
  CHECK(live.ended_as(AlertType::kAdditive, 280));
}

TEST_CASE("a series says so while it drops most of its input, and not for a file sent again") {
  Random random(1);
  const Values values = random.gaussians(400);
  Live live;
  live.feed(values);
  for (int i = 0; i < 400; ++i) live.feed_at(live.time_of(i), values[i], {.file = 1});
  CHECK_FALSE(live.monitor.intake().dropping());
  for (int i = 400; i < 420; ++i) {
    for (int source = 0; source < 4; ++source) live.feed_at(live.time_of(i), source);
  }
  CHECK(live.monitor.intake().dropping() == kDiffering);
  for (int i = 420; i < 430; ++i) live.feed_at(live.time_of(i), 0);
  CHECK_FALSE(live.monitor.intake().dropping());
}

}  // namespace
}  // namespace outlierd::testing
