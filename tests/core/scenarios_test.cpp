#include <algorithm>
#include <catch2/catch.hpp>
#include <cmath>
#include <numbers>

#include "tests/support/live.hpp"

// Faults that users of other monitors have met, each with a planted truth and a bound.
namespace outlierd::testing {
namespace {

using Places = std::vector<std::int64_t>;
using enum AlertType;

// In how many of ten seeded trials the expectation holds.
template <class Trial>
int successes(Trial trial) {
  int count = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    Random random(seed);
    count += trial(random) ? 1 : 0;
  }
  return count;
}

template <class Shape>
Values plus(Values values, Shape shape) {
  for (std::size_t t = 0; t < values.size(); ++t) values[t] += shape(t);
  return values;
}

Values joined(Values first, const Values& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

TEST_CASE("clean Gaussian series stay quiet") {
  const ArimaModel model = GENERATE(ArimaModel{}, arma(0.95), arma(0, -0.6), ima(-0.6));
  CHECK(successes([&](Random& random) {
          return Live().feed(simulate(model, 1500, random)).notified().empty();
        }) >= 7);
}

TEST_CASE("heavy tails raise the threshold, and the knob raises it further") {
  Random random(1);
  const Values values = plus(Values(20'000), [&](std::size_t) { return random.student(3); });
  const std::size_t usual = Live().feed(values).notified().size();
  CHECK(usual <= 40);
  CHECK(Live(settings_of({"false_alert_every=1000000"})).feed(values).notified().size() <=
        usual / 2);
}

TEST_CASE("an event alerts once, on its own point, and is confirmed with its type") {
  const auto event =
      GENERATE(std::pair(0.0, kAdditive), std::pair(1.0, kLevelShift), std::pair(0.7, kTemporary));
  CHECK(successes([&](Random& random) {
          Live live;
          live.feed(planted(simulate(arma(0.3), 700, random), 500, -10, event.first));
          return live.notified(500) == Places{500} && live.ended_as(event.second, 500);
        }) >= 9);
}

TEST_CASE("a spike under a strong MA term has no echo") {
  CHECK(successes([](Random& random) {
          Live live;
          live.feed(planted(simulate(arma(0, -0.85), 600, random), 500, 20));
          return live.notified(500) == Places{500} && live.ended_as(kAdditive, 500);
        }) >= 9);
}

TEST_CASE("a shift that no single point shows is found") {
  CHECK(successes([](Random& random) {
          Live live;
          live.feed(planted(random.gaussians(700), 500, -1.6, 1));
          const Places notified = live.notified(500);
          return notified.size() == 1 && notified[0] < 540 && live.ended_as(kLevelShift, 500, 8);
        }) >= 8);
}

TEST_CASE("a slow drift is found") {
  CHECK(successes([](Random& random) {
          const auto drift = [](std::size_t t) {
            return 0.01 * std::max(static_cast<double>(t) - 1000, 0.0);
          };
          return !Live().feed(plus(random.gaussians(1300), drift)).notified(1000).empty();
        }) >= 9);
}

TEST_CASE("a large incident does not hide the next") {
  CHECK(successes([](Random& random) {
          const Values values = planted(
              planted(planted(simulate(arma(0.5), 1200, random), 600, 1e4), 700, 9), 1100, 9);
          return Live().feed(values).notified(600) == Places{600, 700, 1100};
        }) >= 8);
}

TEST_CASE("a much larger event inside an incident is a new one") {
  Random random(1);
  CHECK(Live()
            .feed(planted(planted(planted(random.gaussians(600), 500, 8), 505, 8), 510, 60))
            .notified(500) == Places{500, 510});
}

TEST_CASE("bad points in a row are one patch, and so is an outage that ends") {
  const std::size_t length = GENERATE(3, 30);
  CHECK(successes([&](Random& random) {
          Live live;
          live.feed(
              planted(planted(simulate(arma(0.3), 700, random), 500, -10, 1), 500 + length, 10, 1));
          const Alert last = live.outcomes().back();
          return live.notified(500).size() == 1 && last.type == kPatch &&
                 last.length == static_cast<std::int64_t>(length) && last.ended_at;
        }) >= 8);
}

TEST_CASE("the newest point alerts and claims no type") {
  Random random(1);
  Live live;
  live.feed(planted(simulate(arma(0.6), 200, random), 199, 10));
  REQUIRE(live.alerts.size() == 1);
  CHECK(live.alerts[0].state == AlertState::kProvisional);
  CHECK(live.alerts[0].type == kUnknown);
  CHECK(live.alerts[0].value > live.alerts[0].upper);
}

TEST_CASE("a young series far from zero is quiet, yet sees a gross error") {
  CHECK(
      successes([](Random& random) {
        return Live().feed(planted(planted(random.gaussians(80), 0, -3e7, 1), 24, 50)).notified() ==
               Places{24};
      }) >= 9);
}

TEST_CASE("a constant is normal, and its jump is one alert") {
  const double level = GENERATE(0.0, -3.5, 1e12);
  Live live;
  live.feed(joined(Values(300, level), Values(900, level + 1000)));
  CHECK(live.notified() == Places{300});
  CHECK(live.ended_as(kLevelShift, 300));
}

TEST_CASE("the rounding that a constant's jump leaves in its forecasts is no event") {
  const Micros step = GENERATE(as<Micros>{}, kMinute, 5 * kMinute, kHour, kDay);
  Random random(1);
  for (int series = 0; series < 20; ++series) {
    const double level = 100 * random.gaussian();
    const std::size_t jump = 200 + random.below(400);
    Live live({}, step, std::to_string(series));
    live.feed(joined(Values(jump, level), Values(1000, level + 5)));
    for (const Alert& alert : live.alerts) CHECK(std::abs(alert.effect) > 1e-3);
    CHECK(!live.notified().empty());
  }
}

TEST_CASE("a daily series' shift is reported once, however far it goes") {
  const double size = GENERATE(1e2, 1e3, -1e4);
  CHECK(successes([&](Random& random) {
          const auto shift = [&](std::size_t t) { return t < 200 ? 1e6 : 1e6 + size; };
          return Live({}, kDay).feed(plus(random.gaussians(400), shift)).notified() == Places{200};
        }) >= 7);
}

TEST_CASE("a flickering last digit is no event") {
  CHECK(successes([](Random& random) {
          return Live()
                     .feed(plus(Values(2000, 21.5),
                                [&](std::size_t) { return random.below(15) == 0 ? 0.5 : 0; }))
                     .notified()
                     .size() <= 1;
        }) >= 9);
}

TEST_CASE("a change of units changes no alert") {
  Random random(1);
  const Values values = planted(planted(simulate(arma(0.6), 700, random), 0, 40, 1), 500, 9, 1);
  const double scale = GENERATE(1e-150, 1e-6, 1e150);
  Live plain;
  Live scaled;
  plain.feed(values);
  scaled.feed(plus(Values(values.size()), [&](std::size_t t) { return scale * values[t]; }));
  REQUIRE(plain.alerts.size() == scaled.alerts.size());
  REQUIRE(plain.ended_as(kLevelShift, 500));
  for (std::size_t i = 0; i < plain.alerts.size(); ++i)
    CHECK(scaled.alerts[i].effect / scale == Approx(plain.alerts[i].effect));
}

TEST_CASE("lost points, an outage and a loose clock raise nothing and hide nothing") {
  CHECK(successes([](Random& random) {
          const Values values = planted(simulate(ima(-0.5), 800, random), 700, 12);
          Live live;
          for (std::int64_t t = 0; t < std::ssize(values); ++t) {
            const bool is_lost = (t >= 300 && t < 450) || (t != 700 && random.below(10) == 0);
            if (!is_lost)
              live.feed_at(
                  live.time_of(t) + static_cast<Micros>(random.below(20 * kMinute)) - 10 * kMinute,
                  values[t]);
          }
          return live.notified(100) == Places{700};
        }) >= 8);
}

TEST_CASE("day and week are learnt at fine steps, and a missing peak alerts") {
  const std::size_t in_day = GENERATE(288, 1440);
  Random random(1);
  const auto load = [&](std::size_t t) {
    const std::size_t day = t / in_day;
    const double wave = std::max(-std::cos(2 * std::numbers::pi * static_cast<double>(t % in_day) /
                                           static_cast<double>(in_day)),
                                 0.0);
    return day == 29 ? 0 : wave * (day % 7 >= 5 ? 8 : 30);
  };
  Live live({}, kDay / static_cast<Micros>(in_day));
  const Places notified = live.feed(plus(simulate(arma(0.5), 30 * in_day, random), load))
                              .notified(static_cast<std::int64_t>(22 * in_day));
  REQUIRE_FALSE(notified.empty());
  CHECK(static_cast<double>(notified[0]) / static_cast<double>(in_day) ==
        Approx(29.35).margin(0.11));
}

TEST_CASE("a series that is below zero at night has no small falls weighted up at dusk") {
  constexpr std::size_t kInDay = 288;
  const auto load = [](std::size_t t) {
    const double wave = -std::cos(2 * std::numbers::pi * static_cast<double>(t % kInDay) / kInDay);
    return std::max(wave, 0.0) * (t / kInDay % 7 >= 5 ? 8 : 30);
  };
  Random random(2);
  std::size_t alerts = 0;
  for (int series = 0; series < 30; ++series) {
    Live live({}, 5 * kMinute);
    live.feed(plus(simulate(arma(0.5), 28 * kInDay, random), load));
    for (const std::int64_t place : live.notified(22 * kInDay))
      alerts += static_cast<std::size_t>(place) % kInDay > 2 * kInDay / 3 ? 1 : 0;
  }
  CHECK(alerts <= 1);
}

TEST_CASE("week and year are learnt in daily sales") {
  Random random(1);
  const auto sales = [](std::size_t t) {
    return 200 + (t % 7 == 5 ? 60.0 : 0) +
           80 * std::sin(2 * std::numbers::pi * static_cast<double>(t) / 365.25);
  };
  Live live(settings_of({"transform=none", "false_alert_every=30y"}), kDay);
  live.feed(planted(plus(random.gaussians(1200), sales), 1150, 15));
  CHECK(live.notified(800) == Places{1150});
}

TEST_CASE("a cycle that the clock does not suggest is found") {
  Random random(1);
  Live live({}, 10 * kSecond);
  live.feed(planted(
      plus(random.gaussians(900), [](std::size_t t) { return t % 37 < 9 ? 25.0 : 0; }), 800, 9));
  CHECK(live.notified(400) == Places{800});
}

TEST_CASE("office hours follow the local clock when it changes") {
  const Settings settings = settings_of({"timezone=America/New_York"});
  const auto busy = [&](std::size_t t) {
    const Micros hour =
        floor_modulo(settings.zone->local(kStart + static_cast<Micros>(t) * kHour), kDay) / kHour;
    return hour >= 8 && hour < 18 ? 30.0 : 0;
  };
  // The clocks go forward on day 69.
  CHECK(successes([&](Random& random) {
          return Live(settings)
                     .feed(planted(plus(random.gaussians(1800), busy), 1790, 10))
                     .notified(1600) == Places{1790};
        }) >= 9);
}

TEST_CASE("a closed day is expected, an empty weekday is not, and bands stay above zero") {
  CHECK(successes([](Random& random) {
          Live live({}, kDay);
          live.feed(plus(Values(300), [&](std::size_t t) {
            return t % 7 == 6 || t == 246 ? 0 : random.poisson(t % 7 == 5 ? 150 : 60);
          }));
          return live.notified(60) == Places{246} &&
                 std::ranges::all_of(live.alerts,
                                     [](const Alert& alert) { return alert.lower >= 0; });
        }) >= 8);
}

TEST_CASE("a slow seller is normal until it sells many at once") {
  CHECK(successes([](Random& random) {
          return Live({}, kDay)
                     .feed(planted(
                         plus(Values(600), [&](std::size_t) { return random.poisson(0.3); }), 550,
                         14))
                     .notified(80) == Places{550};
        }) >= 9);
}

TEST_CASE("a change of noise is one variance change") {
  const double factor = GENERATE(4.0, 0.2);
  CHECK(successes([&](Random& random) {
          Live live;
          live.feed(plus(Values(1100), [&](std::size_t t) {
            return (t < 600 ? 1 : factor) * random.gaussian();
          }));
          return live.notified(600).size() <= 2 && live.ended_as(kVarianceChange, 600, 20);
        }) >= 8);
}

TEST_CASE("a stuck sensor is reported once, and resolved when it moves") {
  Random random(1);
  const double stuck_at = GENERATE(50.3, 0.0);
  const auto noise = [&](std::size_t count) { return planted(random.gaussians(count), 0, 50, 1); };
  Live live;
  live.feed(joined(joined(noise(400), Values(100, stuck_at)), noise(200)));
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.outcomes()[0].type == kStuck);
  CHECK(live.outcomes()[0].state == AlertState::kResolved);
  CHECK(live.place_of(live.outcomes()[0].time) == 400);
  CHECK(live.outcomes()[0].length == 100);
}

TEST_CASE("a counter's reset is no event, and a burst in its rate is") {
  Random random(1);
  Values totals = planted(planted(random.gaussians(700), 0, 50, 1), 600, 12);
  for (std::size_t t = 1; t < totals.size(); ++t) totals[t] += t == 400 ? 0 : totals[t - 1];
  CHECK(Live(settings_of({"counter=true"})).feed(totals).notified() == Places{600});
}

TEST_CASE("a bilinear series has the same life cycle") {
  Random random(1);
  Live live(settings_of({"family=bilinear"}));
  live.feed(
      simulate(BilinearModel{5, 0.2, 0.2, 0.2}, 600, random, {500, OutlierType::kAdditive, 12}));
  CHECK(live.notified(400) == Places{500});
  CHECK(live.ended_as(kAdditive, 500));
  CHECK(live.outcomes().back().final);
}

}  // namespace
}  // namespace outlierd::testing
