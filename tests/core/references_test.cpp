#include <bit>
#include <catch2/catch.hpp>
#include <map>

#include "core/references/collector.hpp"
#include "protocol/stored/snapshot.hpp"
#include "tests/support/live.hpp"

using namespace outlierd;
using namespace outlierd::testing;

namespace {

// One collector, whose results are written down.
class Gathering final : public Collector::Context {
 public:
  explicit Gathering(Link::Role role, Recipe recipe = {}) : link_{role, "all", 1, recipe} {}

  void take(const std::string& series, Micros after_start, double value,
            std::optional<Micros> wall_clock = {}) {
    collector.take(series, {{kStart + after_start}, value}, {wall_clock}, false, *this);
  }
  [[nodiscard]] const Reference& given(const std::string& series, Micros after_start) const {
    return references.at({series, kStart + after_start});
  }

  [[nodiscard]] const Settings& settings_of(std::string_view /*series*/) const override {
    return settings;
  }
  [[nodiscard]] std::optional<Link> link_of(std::string_view series,
                                            std::string_view /*collector*/) const override {
    Link link = link_;
    if (series == "all") link.role = Link::Role::kDriver;
    return link;
  }
  void refer(std::string_view series, std::uint8_t /*place*/, Time time,
             const Reference& reference) override {
    CHECK(references.emplace(std::pair(series, time.micros), reference).second);
  }
  void derive(std::string_view /*series*/, const Observation& point, const Breakdown& /*breakdown*/,
              bool /*history*/) override {
    CHECK(made.emplace(point.time.micros - kStart, point.value).second);
  }

 private:
  Link link_;

 public:
  Settings settings;
  Collector collector{link_.collector()};
  std::map<std::pair<std::string, Micros>, Reference> references;
  std::map<Micros, double> made;
};

std::string member(std::size_t number) {
  return "m" + std::to_string(number);
}

}  // namespace

TEST_CASE("any half of a group may fail without moving the others' references") {
  Random random(GENERATE(1, 2, 3, 4, 5, 6));
  const std::size_t size = 4 + random.below(20);
  const double share = std::array{0.0, 0.5, 3.0, -100.0}[random.below(4)];
  CAPTURE(size, share);
  Gathering group(Link::Role::kPeer);
  for (std::int64_t t = 0; t < 220; ++t) {
    const double common = 100 + 30 * std::sin(0.1 * static_cast<double>(t));
    for (std::size_t i = 0; i < size; ++i) {
      const double health = t >= 200 && i % 2 == 1 ? share : 1;
      group.take(member(i), t * kHour,
                 static_cast<double>(i + 1) * common * health * (1 + 0.003 * random.gaussian()));
    }
    for (std::size_t i = 0; t >= 100 && i < size; ++i)
      CHECK(group.given(member(i), t * kHour).value ==
            Approx(static_cast<double>(i + 1) * common).epsilon(0.02));
  }
}

TEST_CASE("every point gets one reference, and a restored collector goes on alike") {
  const auto role = GENERATE(Link::Role::kPeer, Link::Role::kDriven, Link::Role::kPart);
  const std::uint64_t seed = GENERATE(1, 2, 3);
  std::array<std::string, 2> ends;
  for (const bool restores : {false, true}) {
    Random random(seed);
    Gathering group(role);
    std::size_t points = 0;
    for (std::int64_t t = 0; t < 300; ++t) {
      if (role == Link::Role::kDriven && random.uniform() < 0.9)
        group.take("all", t * kHour, random.gaussian());
      // They lag by up to four steps, have gaps and jitter, and one has a clock a year ahead.
      for (std::size_t i = 0; i < 7; ++i) {
        const Micros time = (t - static_cast<Micros>(i % 5)) * kHour + (i == 6 ? kYear : 0) +
                            static_cast<Micros>(random.below(60)) * kSecond;
        if (random.uniform() < 0.1) continue;
        group.take(member(i), time, 50 + random.gaussian(), kStart + t * kHour);
        ++points;
      }
      if (restores) group.collector = decode_collector(encode_collector(group.collector));
    }
    group.collector.flush(true, group);
    CHECK(group.references.size() == (role == Link::Role::kPart ? 0 : points));
    if (role == Link::Role::kPart) CHECK(group.made.size() > 280);
    ends.at(restores ? 1 : 0) = encode_collector(group.collector);
  }
  CHECK(ends[0] == ends[1]);
}

TEST_CASE("a slot waits for a member that keeps up, and no longer than the wait") {
  Gathering group(Link::Role::kPart);
  const auto round = [&](std::int64_t t, std::size_t members) {
    for (std::size_t i = 0; i < members; ++i) group.take(member(i), t * kHour, 10, kStart);
  };
  for (std::int64_t t = 0; t < 10; ++t) round(t, 4);
  round(10, 3);
  CHECK(!group.made.contains(10 * kHour));
  REQUIRE(group.collector.next_deadline(group) == kStart + 2 * kHour);
  group.collector.excuse_downtime(kHour);
  group.collector.tick(kStart + 2 * kHour, group);
  CHECK(!group.made.contains(10 * kHour));
  group.collector.tick(kStart + 3 * kHour, group);
  CHECK(group.made.at(10 * kHour) == Approx(40));
  for (std::int64_t t = 11; t < 70; ++t) round(t, 3);
  CHECK(group.made.at(50 * kHour) == Approx(40));
  CHECK(group.made.at(69 * kHour) == Approx(30));
}

TEST_CASE("a derived series over time is what a plain loop makes of its members") {
  using enum Aggregate;
  const Aggregate aggregate = GENERATE(kSum, kMean, kMin, kMax, kCount);
  Random random(1);
  Gathering group(Link::Role::kPart, {aggregate, Step{kDay}});
  std::map<Micros, Values> days;
  for (Micros time = 5 * kHour; time < 10 * kDay; time += kHour) {
    for (std::size_t i = 0; i < 3; ++i)
      group.take(member(i), time, days[time / kDay * kDay].emplace_back(random.gaussian()));
  }
  // Its first day is not whole.
  REQUIRE(group.made.size() == 9);
  for (const auto& [day, value] : group.made) {
    const Values& all = days.at(day);
    const std::map<Aggregate, double> plain{{kSum, 72 * mean_of(all)},
                                            {kMean, mean_of(all)},
                                            {kMin, std::ranges::min(all)},
                                            {kMax, std::ranges::max(all)},
                                            {kCount, 72}};
    CHECK(value == Approx(plain.at(aggregate)).margin(1e-9));
  }
}

TEST_CASE("a daily series gets the mean of an hourly driver, and an hourly one holds a daily") {
  Gathering daily(Link::Role::kDriven);
  Gathering hourly(Link::Role::kDriven);
  for (Micros time = 0; time < 6 * kDay; time += kHour) {
    const auto hours = static_cast<double>(time) / kHour;
    if (time % kDay == 0) hourly.take("all", time, hours);
    if (time % kDay == 0) daily.take("m", time, 1);
    hourly.take("m", time, 1);
    daily.take("all", time, hours);
  }
  CHECK(daily.given("m", 3 * kDay).value == Approx(72 + 11.5));
  CHECK(hourly.given("m", 3 * kDay + 23 * kHour).value == 72);
}

TEST_CASE("the regressions find a bent line, a second driver and a gain for each hour") {
  const Step step{kHour};
  const auto truth = [](double x, double y) { return 100 + 4 * std::abs(x - 18) + 20 * y; };
  const auto gain = [](const Phase& phase) { return phase.bin < 12 ? 0.6 : 1.3; };
  Random random(1);
  DriverRegression drivers(2);
  PeerRegression peers;
  for (std::int64_t t = 0; t < 3000; ++t) {
    const Phase phase = Phase::at(kStart + t * kHour, step);
    // The range keeps growing, so the knots are laid anew.
    const double reach = std::min(2 + static_cast<double>(t) / 50, 20.0);
    const std::array causes{Reference{18 + reach * (2 * random.uniform() - 1)},
                            Reference{random.uniform()}};
    const double value = truth(causes[0].value, causes[1].value);
    if (t > 2000) {
      // The bend lies between two knots, which are 4 apart.
      CHECK(drivers.fit_at(phase, step, causes).value == Approx(value).margin(6));
      CHECK(peers.fit_at(phase, value) == Approx(gain(phase) * value).epsilon(0.02));
    }
    drivers.learn(phase, step, causes, value + random.gaussian(), 1);
    peers.learn(phase, step, value, gain(phase) * value + random.gaussian(), 1);
  }
}

TEST_CASE("a monitor raises the same alerts however early or late its references come") {
  Random random(1);
  const Values sun = each_by(600, [&](std::size_t /*t*/) { return 100 * random.uniform(); });
  const Values power = planted(
      each_by(sun.size(), [&](std::size_t t) { return 3 * sun[t] + random.gaussian(); }), 500, -40);
  std::vector<std::vector<std::uint64_t>> raised;
  for (const std::int64_t lag : {0, -30, 1, 90}) {
    const Settings settings;
    std::vector<Alert> alerts;
    Monitor monitor("s", settings);
    monitor.depend_on(settings, {false, 1, 1}, alerts);
    for (std::int64_t t = -100; t < 700; ++t) {
      if (t >= 0 && t < 600)
        monitor.observe(settings, {{kStart + t * kHour}, power[t]}, {}, alerts);
      if (const std::int64_t then = t - lag; then >= 0 && then < 600)
        monitor.refer(settings, 1, {kStart + then * kHour}, {sun[then]}, alerts);
      if (lag != 0 && t % 7 == 0) monitor = decode_snapshot(encode_snapshot(monitor));
    }
    REQUIRE(!alerts.empty());
    CHECK(alerts.back().time.micros == kStart + 500 * kHour);
    CHECK(alerts.back().expected == Approx(3 * sun[500]).margin(3));
    auto& ids = raised.emplace_back();
    for (const Alert& alert : alerts)
      ids.push_back(alert.id + std::bit_cast<std::uint64_t>(alert.effect));
    CHECK(ids == raised.front());
  }
}

TEST_CASE("patterns and the names of groups") {
  Settings settings;
  settings.peers = "{site}/{line}";
  CHECK(group_series_of("kw,line=2,site=a,unit=7", settings) == "kw,peers=a/2,site=a,line=2");
  CHECK(peers_key_in("kw,peers=a/2,site=a,line=2") == "a/2");
  CHECK(group_series_of("kw,site=a", settings).empty());
  CHECK(fits_pattern("sun,site={site}", "sun,site=a"));
  CHECK(!fits_pattern("sun,site={site}", "sun,site=a,unit=1"));
  CHECK(!fits_pattern("sun,site={site}", "sun,site="));
  CHECK(!fits_pattern("sun", "sunny"));
}
