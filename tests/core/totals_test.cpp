#include <catch2/catch.hpp>
#include <numbers>

#include "protocol/stored/snapshot.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

// Hourly, about 100, and moved by `size` for so many points from 600 on.
Values with_event(std::size_t count, std::size_t length, double size, double swing = 0) {
  Random random(3);
  return each_by(count, [&](auto t) {
    return 100 + swing * std::sin(2 * std::numbers::pi * static_cast<double>(t) / 24) +
           random.gaussian() + (t >= 600 && t < 600 + length ? size : 0);
  });
}

}  // namespace

TEST_CASE("an event's total is what was planted, and it ends where that did") {
  const std::size_t length = GENERATE(1, 5, 40, 100, 200);
  const double size = GENERATE(-15.0, 30.0, -70.0);
  const double swing = GENERATE(0.0, 20.0);
  CAPTURE(length, size, swing);
  Live live;
  const auto outcomes = live.feed(with_event(1000, length, size, swing)).outcomes();
  REQUIRE(outcomes.size() == 1);
  CHECK(outcomes[0].final);
  CHECK_FALSE(outcomes[0].is_new_normal());
  CHECK(outcomes[0].total_effect == Approx(size * static_cast<double>(length)).epsilon(0.15));
  CHECK(live.place_of(outcomes[0].ended_at.value()) == static_cast<std::int64_t>(600 + length));
}

TEST_CASE("a shift's total grows through restarts, until the shift is the new normal") {
  const Values values = with_event(900, 300, -10, GENERATE(0.0, 20.0));
  Live live;
  for (std::size_t t = 0; t < values.size(); ++t) {
    live.feed({values[t]});
    if (t % 50 == 0) live.monitor = decode_snapshot(encode_snapshot(live.monitor));
    if (t > 630 && t < 850 && t % 20 == 0)
      CHECK(live.alerts.back().total_effect ==
            Approx(-10 * static_cast<double>(t - 599)).epsilon(0.3));
  }
  REQUIRE(live.outcomes().size() == 1);
  const Alert& last = live.alerts.back();
  CHECK(last.is_new_normal());
  CHECK(last.final);
  CHECK(last.state == AlertState::kConfirmed);
  CHECK_FALSE(last.ended_at);
  CHECK(live.alerts.size() < 20);
}

TEST_CASE("a fall that only ends a slow rise is no loss, and no new normal") {
  Values values = with_event(1000, 0, 0);
  for (std::size_t t = 0; t < 600; ++t) {
    values[t] += 3 * std::sin(static_cast<double>(t) / 9) +
                 (t > 570 ? 0.6 * static_cast<double>(t - 570) : 0);
  }
  Live live(settings_of({"order=0,1,1", "direction=down"}));
  const Alert last = live.feed(values).outcomes().at(0);
  REQUIRE(last.type == AlertType::kLevelShift);
  CHECK(std::isnan(last.total_effect));
  CHECK(last.final);
  CHECK_FALSE(last.is_new_normal());
}

TEST_CASE("a spike within a shift is counted once") {
  Live live;
  const auto outcomes = live.feed(planted(with_event(1000, 150, 10), 700, 1000)).outcomes();
  REQUIRE(outcomes.size() == 2);
  CHECK(outcomes[0].total_effect == Approx(1500).epsilon(0.1));
  CHECK(outcomes[1].total_effect == Approx(1000).epsilon(0.01));
}

TEST_CASE("a closure costs what the shop would have sold on the days that it opens") {
  const Values week{900, 1000, 1000, 1100, 1500, 2500, 0};
  Random random(1);
  Live live({}, kDay);
  live.feed(each_by(400, [&](auto day) {
    return day >= 280 && day < 308 ? 0 : week[day % 7] * (1 + 0.05 * random.gaussian());
  }));
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.alerts.back().total_effect == Approx(-4 * 8000).epsilon(0.06));
}

TEST_CASE("the like of a confirmed event never becomes a habit") {
  const std::size_t length = GENERATE(1, 3);
  const std::size_t confirmed_day = GENERATE(10, 11);
  const double swing = GENERATE(0.0, 20.0);
  CAPTURE(length, confirmed_day, swing);
  const Values values = with_event(std::size_t{24} * 30, 0, 0, swing);
  const auto days_alerted = [&](bool confirms) {
    Live live;
    for (std::size_t t = 0; t < values.size(); ++t) {
      live.feed({values[t] + (t >= 240 && t % 24 >= 3 && t % 24 < 3 + length ? 25 : 0)});
      if (confirms && t == confirmed_day * 24 + 20)
        live.monitor.confirm(live.settings, Confirmation::of({&live.alerts.back(), 1}));
    }
    return live.notified(std::int64_t{20} * 24).size();
  };
  CHECK(days_alerted(false) == 0);
  CHECK(days_alerted(true) == 10);
}

}  // namespace outlierd::testing
