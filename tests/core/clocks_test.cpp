// Wrong times, and feeds whose times only look wrong.
#include <catch2/catch.hpp>
#include <map>
#include <utility>

#include "protocol/stored/snapshot.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

using enum Admission;

enum class Wall : std::uint8_t { kNone, kLive, kYearsLater };

// Single points, or ten events in each hour that add up to about the same.
struct Source : Live {
  Source(bool of_events, Wall wall)
      : Live(of_events ? settings_of({"aggregate=sum", "step=1h"}) : Settings{}),
        each(of_events ? 10 : 1),
        wall_(wall) {}

  // With times that are off by `error`.
  void send(std::int64_t count, Micros error = 0) {
    for (; count > 0; --count) {
      const Micros now = kStart + sent_++ * kHour / each;
      const auto clock = wall_ == Wall::kNone
                             ? std::nullopt
                             : std::optional(wall_ == Wall::kLive ? now : now + 3 * kYear);
      if (clock) monitor.tick(settings, *clock, alerts);
      feed_at(now + error, (100 + random_.gaussian()) / static_cast<double>(each), {clock});
    }
  }
  // Beside the others.
  void send_strays(std::int64_t count, Micros error) {
    for (; count > 0; --count, --sent_)
      send(1, error + (100 - count) * (each > 1 ? kSecond : kHour));
  }

  // Whether it has the newest slots, and tells of a spike in the next.
  bool is_watching() {
    const Values recent = recent_values();
    const bool is_whole =
        recent.size() > 50 &&
        std::all_of(recent.end() - 50, recent.end(), [](double x) { return x > 90 && x < 110; });
    const std::int64_t place = sent_ / each;
    feed_at(kStart + sent_++ * kHour / each, 500);
    send(2 * each);
    return is_whole && !alerts.empty() && place_of(alerts.back().time) == place &&
           !monitor.intake().dropping();
  }

  std::int64_t each;

 private:
  Wall wall_;
  std::int64_t sent_ = 0;
  Random random_{1};
};

Wall any_wall(int number) {
  return static_cast<Wall>(number);
}

TEST_CASE("a few receipts with wrong dates close nothing") {
  Source source(true, any_wall(GENERATE(0, 1, 2)));
  const auto [count, error] =
      GENERATE(table<int, Micros>({{1, 5 * kHour}, {2, 5 * kHour}, {2, kYear}, {8, kYear}}));
  source.send(2005);
  const Values before = source.recent_values();
  source.send_strays(count, error);
  CHECK(source.recent_values() == before);
  source.send(35);
  CHECK(source.alerts.empty());
  source.send(960);
  CHECK(source.monitor.intake().tally().late() == 0);
  CHECK(source.is_watching());
}

TEST_CASE("a series that began with future times comes to follow the rest") {
  Source source(GENERATE(false, true), any_wall(GENERATE(0, 1, 2)));
  const int count = GENERATE(1, 5, 20, 50);
  CAPTURE(source.each, count);
  source.send_strays(count, kYear);
  source.send(150 * source.each);
  CHECK(source.monitor.observation_count() >= static_cast<std::uint64_t>(150 * source.each - 8));
  CHECK(source.is_watching());
}

TEST_CASE("a series recovers when a clock that ran ahead is set right") {
  const bool of_events = GENERATE(false, true);
  const auto [wall, hours, error] =
      GENERATE(table<Wall, int, Micros>({{Wall::kLive, 5, kYear},
                                         {Wall::kLive, 400, kYear},
                                         {Wall::kLive, 60, 30 * kHour},
                                         {Wall::kNone, 5, kYear},
                                         {Wall::kNone, 400, kYear},
                                         {Wall::kYearsLater, 5, 100 * kHour}}));
  CAPTURE(of_events, wall, hours, error);
  Source source(of_events, wall);
  source.send(GENERATE(0, 300) * source.each);
  source.send(hours * source.each, error);
  source.send(200 * source.each);
  // Without a wall clock, a long history is not given up for older data.
  const bool may_stay = wall == Wall::kNone && source.monitor.intake().tally()[kTooLate] >= 200;
  CHECK((may_stay ? source.monitor.intake().dropping() == kTooLate && hours == 400
                  : source.is_watching()));
}

TEST_CASE("a simulation may run through the present and on, and be sent again") {
  const bool of_events = GENERATE(false, true);
  const Micros gap = GENERATE(0, 20) * kHour;
  Source source(of_events, Wall::kNone);
  const Micros wall = source.time_of(100);
  for (int turn = 0; turn < 2; ++turn) {
    for (std::int64_t i = 0; i < 600 * source.each; ++i) {
      const Micros time = kStart + i * kHour / source.each;
      source.feed_at(time + (time > wall ? gap : 0), static_cast<double>(i % 7),
                     {.wall_clock = wall + i, .file = of_events ? turn + 1U : 0});
    }
    source.monitor.end_file(source.settings, {.file = turn + 1U}, source.alerts);
    CHECK(source.monitor.intake().last_time() >= source.time_of(598) + gap);
    CHECK(source.monitor.observation_count() >= static_cast<std::uint64_t>(570 * source.each));
    CHECK(source.monitor.observation_count() <= static_cast<std::uint64_t>(600 * source.each));
  }
}

TEST_CASE("older history does not displace what a series has") {
  Source source(GENERATE(false, true), any_wall(GENERATE(0, 1, 2)));
  source.send(40 * source.each);
  const Values before = source.recent_values();
  for (int i = -5000; i < 0; ++i)
    REQUIRE(source.feed_at(source.time_of(i), 1, {.history = true}) == kTooLate);
  CHECK(source.recent_values() == before);
}

TEST_CASE("the backlog of a long outage does not undo the live points that came before it") {
  Live live;
  Random random(1);
  live.feed(random.gaussians(300));
  for (int i = 500; i < 510; ++i) live.feed_at(live.time_of(i), 0.01 * i - 5, {live.time_of(i)});
  for (int i = 300; i < 500; ++i)
    CHECK(live.feed_at(live.time_of(i), random.gaussian(), {live.time_of(510)}) == kBackfilled);
  CHECK(count_present(live.monitor.pipeline()->forecaster().window().values()) == 256);
}

TEST_CASE("what has waited in a queue without times fills the pause, and a burst is no step") {
  Live live;
  Random random(1);
  live.feed(random.gaussians(100));
  const bool is_marked = GENERATE(true, false);
  const Micros now = live.time_of(150);
  for (int i = 0; i < 50; ++i)
    live.feed_at(now + i, 1, {.wall_clock = now, .was_queued = is_marked});
  CHECK(live.monitor.intake().step(live.settings) == Step{kHour});
  CHECK(live.monitor.intake().last_time() == (is_marked ? live.time_of(149) : now + 49));
}

TEST_CASE("a series that begins with a queue takes its step from what follows") {
  Live live;
  for (int i = 0; i < 50; ++i)
    live.feed_at(kStart + i, i % 3, {.wall_clock = kStart, .was_queued = true});
  CHECK_FALSE(live.monitor.intake().step(live.settings));
  for (int i = 1; i <= 12; ++i) live.feed_at(live.time_of(i), i % 3, {live.time_of(i)});
  CHECK(live.monitor.intake().step(live.settings) == Step{kHour});
  CHECK(live.recent_values().size() == 62);
}

TEST_CASE("a file that begins with a few later times is followed in the rest") {
  Live live;
  for (int i = 0; i < 220; ++i)
    live.feed_at(live.time_of(i < 20 ? 9000 + i : i), i % 3, {.history = true, .file = 1});
  CHECK(live.recent_values().size() == 200);
  CHECK(live.monitor.intake().tally()[kAhead] == 20);
}

TEST_CASE("whatever its clock does, a series can be stored and each observation is counted once") {
  const int seed = GENERATE(range(0, 24));
  const std::array<std::vector<std::string>, 6> choices{
      {{"on_duplicate=replace"},
       {"counter=true"},
       {"circular=360", "on_duplicate=replace"},
       {"aggregate=sum", "step=1h", "window=64"},
       {"aggregate=mean", "lateness=2h", "window=64"},
       {"aggregate=last", "step=1h", "counter=true"}}};
  Random random(seed);
  Live live(settings_of(choices[seed % choices.size()]));
  const auto one_of = [&](std::initializer_list<Micros> all) {
    return all
        .begin()[static_cast<std::size_t>(random.uniform() * static_cast<double>(all.size()))];
  };
  Micros now = kStart;
  std::uint64_t sent = 0;
  for (std::uint64_t spell = 1; spell <= 60; ++spell) {
    CAPTURE(seed, spell);
    const Micros error =
        one_of({0, 0, 0, -3 * kHour, -40 * kHour, -kYear, 5 * kHour, 90 * kHour, kYear});
    const auto file = static_cast<std::uint64_t>(one_of({0, 0, 1})) * spell;
    const Micros interval = live.settings.aggregates() ? one_of({10 * kMinute, kHour}) : kHour;
    now += one_of({0, 0, 0, 20 * kHour, 400 * kHour});
    for (Micros count = one_of({1, 2, 10, 50, 300}); count > 0; --count, ++sent, now += interval) {
      live.monitor.tick(live.settings, now, live.alerts);
      live.feed_at(now + error, 100 + random.gaussian() + (random.uniform() < 0.01 ? 30 : 0),
                   {.wall_clock = seed < 18 ? std::optional(now) : std::nullopt, .file = file});
    }
    live.monitor.end_message(live.settings, live.alerts);
    live.monitor.end_file(live.settings, {.wall_clock = now, .file = file}, live.alerts);
    live.monitor = decode_snapshot(encode_snapshot(live.monitor));
    const Tally& tally = live.monitor.intake().tally();
    REQUIRE(tally[kTaken] + tally.late() + tally.repeated() + tally[kAhead] == sent);
  }
  std::map<std::uint64_t, Alert> last;
  for (const Alert& alert : live.alerts) {
    const Alert before = std::exchange(last[alert.id], alert);
    REQUIRE((alert.revision == before.revision + 1 && !before.final));
  }
}

}  // namespace
}  // namespace outlierd::testing
