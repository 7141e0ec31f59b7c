#include <catch2/catch.hpp>
#include <numbers>

#include "core/stream/picture.hpp"
#include "tests/support/files.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

double wave(std::size_t hour) {
  return 100 + 20 * std::sin(2 * std::numbers::pi * static_cast<double>(hour) / 24);
}

}  // namespace

TEST_CASE("the forecast of an AR(1) is the textbook's") {
  Random random(1);
  const Values values = simulate(arma(0.7), 500, random);
  Live live(settings_of({"order=1,0,0"}));
  const auto points = points_ahead(live.feed(values).monitor, live.settings, 200);
  const Forecaster& forecaster = live.monitor.pipeline().value().forecaster();
  const double ar = forecaster.dynamics().model().ar.at(0);
  const double sigma = forecaster.dynamics().sigma() * forecaster.history().transform().unit();
  const double mean = points.back().expected;
  for (const int steps : {1, 2, 5, 20}) {
    const ShownPoint& point = points.at(steps - 1);
    const double kept = std::pow(ar, steps);
    CHECK(point.time == live.time_of(499 + steps));
    CHECK(point.expected == Approx(mean + kept * (values.back() - mean)).margin(1e-6));
    CHECK(point.upper - point.expected ==
          Approx(1.96 * sigma * std::sqrt((1 - kept * kept) / (1 - ar * ar))));
  }
}

TEST_CASE("a forecast follows season and trend, and its band holds about 95%") {
  const double season = GENERATE(0, 1);
  const double slope = GENERATE(0.0, 0.05);
  CAPTURE(season, slope);
  const auto truth = [&](std::size_t t) {
    return 100 + season * wave(t) + slope * static_cast<double>(t);
  };
  Values errors;
  Values held;
  for (std::uint64_t seed = 1; seed <= 10; ++seed) {
    Random random(seed);
    Live live;
    live.feed(each_by(1000, [&](auto t) { return truth(t) + random.gaussian(); }));
    std::size_t t = 1000;
    for (const ShownPoint& point : points_ahead(live.monitor, live.settings, 96)) {
      const double value = truth(t) + random.gaussian();
      errors.push_back(std::abs(point.expected - truth(t++)));
      held.push_back(value >= point.lower && value <= point.upper ? 1 : 0);
    }
  }
  CHECK(mean_of(errors) < 0.7);
  CHECK(mean_of(held) > 0.92);
  CHECK(mean_of(held) < 0.998);
}

TEST_CASE("a trend that is too slow for the window is still forecast, with or without a season") {
  const double season = GENERATE(0, 1);
  const auto truth = [&](std::size_t t) {
    const double hours = static_cast<double>(t) / 12;
    return 60 + 0.15 * hours + 5 * season * std::sin(2 * std::numbers::pi * hours / 24);
  };
  Random random(1);
  Live live({}, 5 * kMinute);
  live.feed(each_by(6000, [&](auto t) { return truth(t) + 0.3 * random.gaussian(); }));
  Values errors;
  for (const ShownPoint& point : points_ahead(live.monitor, live.settings, 864))
    errors.push_back(std::abs(point.expected - truth(6000 + errors.size())));
  CHECK(mean_of(errors) < 1);
}

TEST_CASE("a forecast keeps to the level that a shift has just set") {
  Random random(1);
  Live live;
  live.feed(
      each_by(1000, [&](auto t) { return wave(t) + (t >= 988 ? 15 : 0) + random.gaussian(); }));
  const ShownPoint last = points_ahead(live.monitor, live.settings, 96).back();
  CHECK(last.expected == Approx(wave(1095) + 15).margin(2));
  CHECK(last.upper - last.lower < 8);
}

TEST_CASE("a shop's forecast has its closed days, and the calendar's dates") {
  Settings settings;
  settings.calendar = calendar_of(
      "2024-03-05,sale\n2024-05-07,sale\n2024-07-09,sale\n2024-10-08,sale\n"
      "2024-06-06,holiday,mute\n2024-10-10,holiday,mute\n");
  Random random(1);
  Live live(settings, kDay);
  live.feed(each_by(280, [&](auto day) {
    const bool is_sale = day == 64 || day == 127 || day == 190;
    return day % 7 == 6 || day == 157 ? 0
                                      : (is_sale ? 2000 : 1000) * (1 + 0.03 * random.gaussian());
  }));
  const auto week = points_ahead(live.monitor, live.settings, 7);
  const Values expected{1000, 2000, 1000, 0, 1000, 1000, 0};
  for (std::size_t day = 0; day < 7; ++day)
    CHECK(week.at(day).expected == Approx(expected[day]).epsilon(0.1));
}

}  // namespace outlierd::testing
