#include "tests/studies/limits.hpp"

#include <catch2/catch.hpp>

#include "core/stream/picture.hpp"
#include "protocol/stored/snapshot.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

std::vector<Alert> limits_of(const Live& live) {
  auto all = live.outcomes();
  std::erase_if(all, [](const Alert& alert) { return alert.type != AlertType::kLimit; });
  return all;
}

// From 50, by a tenth at each point.
Values ramp(std::size_t count, Random& random) {
  return each_by(
      count, [&](auto t) { return 50 + 0.1 * static_cast<double>(t) + 0.1 * random.gaussian(); });
}

}  // namespace

TEST_CASE("a limit holds from the first point, and its alert ends when the value is back") {
  const auto [setting, sign] = GENERATE(std::pair("above=80", 1.0), std::pair("below=-80", -1.0));
  const std::size_t lead = GENERATE(0, 10, 11, 12, 40);
  Live live(settings_of({setting}), kMinute);
  live.feed(Values(lead, sign * 70)).feed({sign * 85});
  REQUIRE(limits_of(live).size() == 1);
  CHECK(live.place_of(limits_of(live)[0].detected_at) == static_cast<std::int64_t>(lead));
  live.feed({sign * 90, sign * 85}).feed(Values(15, sign * 70));
  REQUIRE(limits_of(live).size() == 1);
  const Alert last = limits_of(live)[0];
  CHECK(last.state == AlertState::kResolved);
  CHECK(live.place_of(last.ended_at.value()) == static_cast<std::int64_t>(lead) + 3);
  CHECK(last.value == sign * 85);
  CHECK(last.peak.value().value == sign * 90);
  CHECK(last.total_effect == sign * 20);
}

TEST_CASE("limit_for asks for an unbroken stay, and dates the alert by its start") {
  Live live(settings_of({"above=80", "limit_for=10m"}), kMinute);
  live.feed(Values(10, 85)).feed({79}).feed(Values(10, 85));
  CHECK(limits_of(live).empty());
  live.feed({85});
  REQUIRE(limits_of(live).size() == 1);
  CHECK(live.place_of(limits_of(live)[0].time) == 11);
}

TEST_CASE("a value that hovers at its limit does not flap, and separate breaches stay apart") {
  Random random(GENERATE(1, 2, 3));
  Live hovering(settings_of({"above=0"}), kMinute);
  CHECK(limits_of(hovering.feed(random.gaussians(2000))).size() == 1);
  Live apart(settings_of({"above=10"}), kMinute);
  apart.feed(
      each_by(1000, [&](auto t) { return random.gaussian() + (t % 25 / 5 == 2 ? 40 : -10); }));
  CHECK(limits_of(apart).size() == 40);
}

TEST_CASE("a limit is neither learnt away, filtered nor dismissed for good") {
  Random random(1);
  Live live(settings_of({"above=10", "direction=down", "min_effect=100"}));
  live.feed(planted(random.gaussians(3000), 100, 20, 1));
  REQUIRE(limits_of(live).size() == 1);
  CHECK_FALSE(limits_of(live)[0].final);
  live.monitor.dismiss(live.settings, Dismissal::of(limits_of(live)), 0, live.alerts);
  live.feed(Values(50, 20));
  REQUIRE(limits_of(live).size() == 1);
  CHECK(limits_of(live)[0].reason == Reason::kDismissed);
  CHECK(limits_of(live.feed(Values(30, 0)).feed({20})).size() == 2);
}

TEST_CASE("a limit sees the values that the settings make") {
  Live counter(settings_of({"above=5", "counter=true"}));
  CHECK(limits_of(counter.feed({100, 101, 102, 0, 1})).empty());
  CHECK(limits_of(counter.feed({10})).at(0).value == 9);
  Live coded(settings_of({"below=0", "missing_values=-999"}));
  CHECK(limits_of(coded.feed({1, -999}).feed(Values(20, 1)).feed({-999})).empty());
  Settings serviced = settings_of({"above=5"});
  serviced.calendar = calendar_of("2024-01-01,service,mute\n");
  Live muted(serviced);
  CHECK(muted.place_of(limits_of(muted.feed(Values(30, 9))).at(0).time) == 24);
}

TEST_CASE("a correction, or another limit, ends a LIMIT") {
  Live live(settings_of({"above=80", "on_duplicate=replace"}));
  live.feed(Values(20, 70)).feed({850});
  live.feed_at(live.time_of(20), 70);
  CHECK(limits_of(live).at(0).state == AlertState::kRetracted);
  live.feed({85});
  live.settings.above = 90;
  live.monitor.reconfigure(live.settings, live.time_of(22), live.alerts);
  CHECK(limits_of(live).at(1).reason == Reason::kLimitChanged);
  CHECK(limits_of(live.feed({85, 95})).at(2).value == 95);
}

TEST_CASE("a breach that back-fill began is raised again for the first live point") {
  Live live(settings_of({"above=80"}));
  live.feed_at(live.time_of(0), 85, {.history = true});
  live.feed_at(live.time_of(1), 85);
  REQUIRE(limits_of(live).size() == 2);
  CHECK(limits_of(live)[0].final);
  CHECK_FALSE(limits_of(live)[1].history);
}

TEST_CASE("a warning names the time, and gives way to the breach or ends with the danger") {
  Random random(1);
  Live live(settings_of({"above=100", "warn_ahead=100m"}), kMinute);
  live.feed(ramp(450, random));
  REQUIRE(limits_of(live).size() == 1);
  const Alert warning = limits_of(live)[0];
  CHECK(live.place_of(warning.time) == Approx(400).margin(10));
  CHECK(live.place_of(warning.reaches_at.value()) == Approx(500).margin(10));
  CHECK(points_ahead(live.monitor, live.settings, 50).back().expected == Approx(100).margin(1));
  SECTION("it goes on") {
    live.feed(each_by(60, [](auto t) { return 95 + 0.1 * static_cast<double>(t); }));
    REQUIRE(limits_of(live).size() == 2);
    CHECK(limits_of(live)[0].superseded_by == limits_of(live)[1].id);
    CHECK_FALSE(limits_of(live)[1].reaches_at);
  }
  SECTION("it stops, or is refilled") {
    const double level = GENERATE(95, 50);
    live.feed(each_by(300, [&](auto /*t*/) { return level + 0.1 * random.gaussian(); }));
    REQUIRE(limits_of(live).size() == 1);
    CHECK(limits_of(live)[0].reason == Reason::kDangerPassed);
    CHECK(live.place_of(limits_of(live)[0].detected_at) < 520);
  }
}

TEST_CASE("a tank that runs dry has reached a limit of 0") {
  Live live(settings_of({"below=0", "warn_ahead=1d"}));
  live.feed(each_by(200, [](auto t) { return std::max(100 - static_cast<double>(t), 0.0); }));
  REQUIRE(limits_of(live).size() == 2);
  CHECK(live.place_of(limits_of(live)[0].reaches_at.value()) == Approx(100).margin(1));
  CHECK_FALSE(limits_of(live)[1].final);
}

TEST_CASE("warnings allow for refills and seasons, and come when those fail") {
  for (const studies::LimitKind& kind : studies::limit_kinds()) {
    const studies::Warnings found = studies::warnings_on(kind, 3);
    CAPTURE(kind.name);
    CHECK(found.warned == found.reached);
    CHECK(found.false_rate < (found.reached > 0 ? 20 : 3));
  }
}

TEST_CASE("a limit goes on through a snapshot at any point") {
  Random random(2);
  Values values = ramp(520, random);
  values.resize(560, 50);
  const Settings settings =
      settings_of({"above=100", "below=0", "warn_ahead=100m", "limit_for=3m"});
  Live whole(settings, kMinute);
  Live restored(settings, kMinute);
  whole.feed(values);
  for (const double value : values)
    restored.monitor = decode_snapshot(encode_snapshot(restored.feed({value}).monitor));
  CHECK(limits_of(whole).size() == 2);
  CHECK(restored.alerts.size() == whole.alerts.size());
  CHECK(encode_snapshot(restored.monitor) == encode_snapshot(whole.monitor));
}

}  // namespace outlierd::testing
