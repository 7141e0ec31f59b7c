#include <catch2/catch.hpp>
#include <cmath>

#include "core/stream/intake/whole_series.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

// -1 where the increase is unknown.
Values increases_of(const Values& totals) {
  CounterIncrease counter;
  Values increases;
  for (const double total : totals)
    increases.push_back(std::fmax(counter.increase_to(total, 1), -1));
  return increases;
}

TEST_CASE("a running total's fall is a reset only if it goes on from there") {
  CHECK(increases_of({100, 102, 0, 106, 108}) == Values{-1, 2, -1, 2, 2});
  CHECK(increases_of({100, 102, 0, 0, 0, 110}) == Values{-1, 2, -1, -1, -1, 2});
  CHECK(increases_of({100, 102, 0, 2, 4}) == Values{-1, 2, -1, 2, 2});
  CHECK(increases_of({0, 5, 0, 5, 10}) == Values{-1, 5, -1, 5, 5});
  CHECK(increases_of({100, 102, kMissing, 106}) == Values{-1, 2, -1, 2});
}

TEST_CASE("a total that is reset and then idle comes to read as idle") {
  Values totals(30, 0);
  totals[0] = 50;
  CHECK(increases_of(totals).back() == 0);
}

TEST_CASE("an angle is unwound, and the way back from a leap undoes it") {
  AngleUnwrapper angles;
  Values unwound;
  for (const double angle : {350, 359, 1, 20, 199, 202, 18, -10})
    unwound.push_back(angles.unwound(angle, 360));
  CHECK(unwound == Values{350, 359, 361, 380, 559, 562, 378, 350});
}

TEST_CASE("an angle's alert is in its own range") {
  Random random(1);
  Values angles = planted(planted(random.gaussians(300), 0, 359, 1), 299, 90);
  for (double& angle : angles) angle = std::fmod(angle, 360);
  Live live(settings_of({"circular=360"}));
  REQUIRE(live.feed(angles).alerts.size() == 1);
  CHECK(live.alerts[0].value == Approx(89).margin(4));
  CHECK(live.alerts[0].effect == Approx(90).margin(4));
  CHECK(live.alerts[0].upper < 10);
}

TEST_CASE("codes and values out of range are missing, and counted") {
  const Settings settings = settings_of({"valid_range=[-40, inf]", "missing_values=[85, 999]"});
  Random random(1);
  Live live(settings);
  live.feed(random.gaussians(300)).feed({85, -41, 999, 0.5, 84});
  CHECK(live.notified() == std::vector<std::int64_t>{304});
  CHECK(live.monitor.invalid_count() == 3);
  const WholeSeries whole = lay_out({{{0}, 1}, {{kHour}, 85}, {{2 * kHour}, 3}}, settings);
  CHECK(count_present(whole.values) == 2);
}

TEST_CASE("a series that sends only codes becomes silent, and stays so until a value comes") {
  Live live(settings_of({"missing_values=[85]"}));
  Random random(1);
  for (std::int64_t t = 0; t < 80; ++t) {
    live.feed_at(live.time_of(t), t >= 40 && t < 70 ? 85 : random.gaussian(), {live.time_of(t)});
    live.monitor.tick(live.settings, live.time_of(t), live.alerts);
  }
  REQUIRE(live.alerts.size() == 2);
  CHECK(live.alerts[0].type == AlertType::kSilence);
  CHECK(live.place_of(live.alerts[0].detected_at) == 49);
  CHECK(live.place_of(live.alerts[1].detected_at) == 70);
}

// Feeds live observations at these times, and returns how often the series was called silent.
std::ptrdiff_t silences_in(Live& live, const std::vector<Micros>& times, Random& random) {
  const auto before = std::ssize(live.alerts);
  for (const Micros time : times) {
    live.monitor.tick(live.settings, time, live.alerts);
    live.feed_at(time, random.gaussian(), {time});
  }
  return std::count_if(live.alerts.begin() + before, live.alerts.end(),
                       [](const Alert& alert) { return alert.reason == Reason::kNoData; });
}

TEST_CASE("a sensor that reports on change may pause, but not for ever") {
  Random random(GENERATE(range(0, 5)));
  std::vector<Micros> times{kStart};
  while (times.size() < 2000)
    times.push_back(times.back() + static_cast<Micros>(10 * kMinute * std::exp(random.gaussian())));
  Live live;
  CHECK(silences_in(live, times, random) <= 2);
  CHECK(silences_in(live, {times.back() + 2 * kDay}, random) == 1);
}

TEST_CASE("a door that is never used at night comes to be left alone") {
  Random random(1);
  std::array<std::vector<Micros>, 2> weeks;
  for (Micros time = kStart + 8 * kHour; time < kStart + 2 * kWeek;) {
    time += kSecond - static_cast<Micros>(2 * kMinute * std::log(random.uniform()));
    if (const Micros hour = time % kDay / kHour; hour >= 8 && hour < 18)
      weeks[time < kStart + kWeek ? 0 : 1].push_back(time);
  }
  Live live;
  CHECK(silences_in(live, weeks[0], random) == 2);
  CHECK(silences_in(live, weeks[1], random) == 0);
}

TEST_CASE("outages do not lengthen the silence that a regular series is allowed") {
  Random random(1);
  std::vector<Micros> times;
  for (std::int64_t t = 0; t < 3000; ++t) {
    if (t % 500 < 450) times.push_back(kStart + t * kMinute);
  }
  Live live;
  CHECK(silences_in(live, times, random) == 5);
  CHECK(live.monitor.silence_after(live.settings) == 10 * kMinute);
}

}  // namespace
}  // namespace outlierd::testing
