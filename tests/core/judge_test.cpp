#include "core/stream/judge/judge.hpp"

#include <catch2/catch.hpp>
#include <cmath>

#include "protocol/wire/alert_json.hpp"
#include "protocol/wire/series_json.hpp"
#include "tests/studies/kinds.hpp"
#include "tests/support/live.hpp"

namespace outlierd::testing {
namespace {

// A judge alone, given the errors of a forecast that is always zero.
class Bench {
 public:
  explicit Bench(Settings settings = {}) : settings_(std::move(settings)) {
    std::vector<Forecast> past;
    for (const double value : random_.gaussians(200)) past.push_back(next(value));
    judge_.learn_from(settings_, {kHour}, past, std::ssize(past));
  }

  void pass(std::size_t count) {
    for (const double value : random_.gaussians(count)) judge_.assess(settings_, next(value));
  }
  // 0 without an alarm.
  double score_of(double value) {
    return judge_.assess(settings_, next(value)).alarm.value_or(Alarm{}).score;
  }
  [[nodiscard]] const Judge& judge() const { return judge_; }

 private:
  Forecast next(double value) {
    ++slot_;
    return {slot_, kStart + slot_ * kHour, value, value, value, value, value};
  }

  Settings settings_;
  Random random_{1};
  Judge judge_;
  std::int64_t slot_ = 0;
};

const studies::SeriesKind& kind_named(std::string_view name) {
  return *std::ranges::find(studies::series_kinds(), name, &studies::SeriesKind::name);
}

Live watched(std::string_view kind) {
  Random random(1);
  const studies::Trial trial = kind_named(kind).make(random);
  Live live(settings_of(trial.settings), trial.step);
  return live.feed(trial.values);
}

TEST_CASE("each kind of series has its faults reported, and little else") {
  const auto& kind = GENERATE(from_range(studies::series_kinds()));
  const auto result = studies::run_kind(kind, 10);
  CAPTURE(kind.name, result.found, result.others);
  // docs/accuracy.md lists this among what is still missed.
  CHECK(result.found >= (std::string_view(kind.name) == "a compressor" ? 0.7 : 0.9));
  CHECK(result.others <= std::max(2 * kind.false_allowed, 1.0));
}

TEST_CASE("the twentieth fault scores as the first did, and hides no smaller one") {
  Bench bench;
  bench.pass(1000);
  const double first = bench.score_of(-20);
  double last = 0;
  for (int fault = 1; fault < 20; ++fault) {
    bench.pass(301);
    last = bench.score_of(-20);
  }
  CHECK(first > 15);
  CHECK(last > 0.8 * first);
  bench.pass(50);
  CHECK(bench.score_of(-9) > 0);
}

TEST_CASE("a score grows with the size, and does not depend on the budget") {
  const auto score = [](const std::string& budget, double size) {
    Bench bench(settings_of({"false_alert_every=" + budget}));
    bench.pass(1000);
    return bench.score_of(size);
  };
  CHECK(score("10000", 20) == Approx(2 * score("10000", 10)).epsilon(0.1));
  CHECK(score("1000000", 12) == Approx(score("10000", 12)).epsilon(0.02));
  CHECK(score("1000000", 6) == 0);
}

TEST_CASE("the judge keeps the scores and the excuse of a point that was near the threshold") {
  Bench bench;
  bench.pass(1000);
  const double score = bench.score_of(-20);
  const Finding& finding = bench.judge().findings().back();
  CHECK(finding.value == -20);
  CHECK(finding.error == -20);
  CHECK(finding.threshold ==
        Approx(threshold_for(Settings().points_for_each_false_alert({kHour}))));
  CHECK(std::ranges::min(finding.scores) == Approx(-score));
  CHECK(finding.excuse == Excuse::kNone);
}

TEST_CASE("an error code does not become the measure of a series' noise") {
  // Among the first points, or just where the noise grows.
  const std::size_t place = GENERATE(1, 5, 12, 30, 400);
  CAPTURE(place);
  Values values = Random(place).gaussians(900);
  for (std::size_t t = 401; t < values.size(); ++t) values[t] *= 4;
  values[place] = -9999;
  values[800] = -80;
  CHECK(Live().feed(planted(values, 0, 100, 1)).notified(700) == std::vector<std::int64_t>{800});
}

TEST_CASE("one negative reading does not make a later outage count for less") {
  const auto score_of_outage_after = [](double reading) {
    Random random(1);
    Values values = each_by(2901, [&](std::size_t t) {
      return 100 + 50 * std::sin(static_cast<double>(t % 24) / 3.82) + 3 * random.gaussian();
    });
    values[500] = reading;
    values.back() = 0;
    Live live;
    REQUIRE(live.feed(values).notified(2900) == std::vector<std::int64_t>{2900});
    return live.alerts.back().score;
  };
  CHECK(score_of_outage_after(-0.01) == Approx(score_of_outage_after(0)).epsilon(0.01));
}

TEST_CASE("a first sunrise is no event") {
  Random random(1);
  const Values power = each_by(96, [&](std::size_t t) {
    const double sun = std::max(-std::cos(static_cast<double>(t) / 15.3), 0.0);
    return 900 * sun * (1 + 0.03 * random.gaussian());
  });
  Live live({}, 15 * kMinute);
  for (const Alert& alert : live.feed(power).alerts) CHECK(alert.score < 15);
}

TEST_CASE("an outage that falls on the same hour twice is no habit") {
  Random random(GENERATE(1, 2, 3));
  Values values = each_by(14 * 96, [&](std::size_t t) {
    return 500 - 300 * std::cos(static_cast<double>(t % 96) / 15.279) + 15 * random.gaussian();
  });
  for (const std::size_t day : {10, 11, 12}) std::fill_n(&values[day * 96 + 55], 3, 0);
  Live live({}, 15 * kMinute);
  live.feed({values.begin(), values.begin() + 12 * 96});
  CHECK(live.monitor.pipeline().value_or(Pipeline{}).judge().habits().known().empty());
  live.feed({values.begin() + 12 * 96, values.begin() + 13 * 96});
  CHECK(live.notified(10 * 96) == std::vector<std::int64_t>{1015, 1111, 1207});
}

TEST_CASE("a drift is one alert whose size is kept current, until it ends") {
  Random random(1);
  Values values = random.gaussians(9000);
  for (std::size_t t = 4000; t < values.size(); ++t)
    values[t] += static_cast<double>(std::min<std::size_t>(t - 4000, 3000)) / 100;
  Live live({}, 5 * kMinute);
  live.feed(values);
  std::erase_if(live.alerts, [](const Alert& alert) { return alert.type != AlertType::kDrift; });
  REQUIRE(live.outcomes().size() == 1);
  CHECK(live.alerts.size() > 4);
  for (const Alert& alert : std::span(live.alerts).first(live.alerts.size() - 1)) {
    const auto age = static_cast<double>(live.place_of(alert.detected_at) - 4000);
    CHECK(alert.effect == Approx(std::min(age, 3000.0) / 100).epsilon(0.2).margin(0.7));
  }
  CHECK(live.alerts[3].slope == Approx(0.01).epsilon(0.25));
  CHECK(std::abs(live.place_of(live.alerts.back().time) - 4000) < 200);
  CHECK(live.alerts.back().state == AlertState::kResolved);
}

TEST_CASE("hot spells do not add up to a drift") {
  constexpr double kHottest = 25;
  Random random(GENERATE(1, 2));
  double weather = 0;
  double warmth = 0;
  const Values demand = each_by(30000, [&](std::size_t t) {
    weather = 0.99 * weather + 0.14 * random.gaussian();
    warmth += (std::clamp(kHottest * (weather - 0.8), 0.0, kHottest) - warmth) / 8;
    const double summer = t > 15000 ? 1 : 0;
    return 100 + 20 * std::sin(static_cast<double>(t) / 7.63944) + summer * warmth +
           0.1 * random.gaussian();
  });
  Live live({}, 30 * kMinute);
  double largest = 0;
  for (const Alert& alert : live.feed(demand).alerts) {
    if (alert.type == AlertType::kDrift) largest = std::max(largest, std::abs(alert.effect));
  }
  CHECK(largest < 1.5 * kHottest);
}

TEST_CASE("the way back from a long dip is seldom taken for a drift") {
  int climbs = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    Values values = Random(seed).gaussians(7000);
    for (std::size_t t = 0; t < 720; ++t)
      values[6000 + t] -= 30 * std::sin(static_cast<double>(t) / 229.2);
    Live live({}, kMinute);
    CHECK_FALSE(live.feed(values).notified(6000).empty());
    for (const Alert& alert : live.outcomes())
      climbs += alert.type == AlertType::kDrift && alert.effect > 0 ? 1 : 0;
  }
  CHECK(climbs <= 3);
}

TEST_CASE("an alert says what it was judged against") {
  const auto expected = GENERATE(table<std::string, std::string>(
      {{"a step in a random walk", "Its forecast usually misses by about 0."},
       {"a small shift", "usually within about 0."},
       {"a nightly job", "has not come. It came on 19 of the last 31 days"},
       {"a compressor", "Such a spell usually lasts"},
       {"repeated freezes", "Its longest such run was"},
       {"a leak", "Its level usually moves about"}}));
  std::string said;
  for (const Alert& alert : watched(std::get<0>(expected)).alerts) said += alert_body("s", alert);
  CHECK_THAT(said, Catch::Contains(std::get<1>(expected)));
}

TEST_CASE("a series says what it has learnt not to tell") {
  const auto expected =
      GENERATE(table<std::string, std::string>({{"a nightly job", "every day"},
                                                {"a weekly job", "every Monday"},
                                                {"frequent bursts", "a rise of 9"},
                                                {"zero at night", R"("noise":"counts")"},
                                                {"growth", R"("noise":"proportional")"}}));
  const Live live = watched(std::get<0>(expected));
  const Json state = Json::parse(series_json("s", live.monitor, live.settings));
  CHECK_THAT(state["habits"].dump() + state["model"].dump(),
             Catch::Contains(std::get<1>(expected)));
}

TEST_CASE("after an idle series wakes, or its unit changes, it is watched on its new scale") {
  const double before = GENERATE(0.0, 1e-9);
  Random random(1);
  Values values = planted(planted(random.gaussians(1500), 0, 30, 1), 1400, 15);
  for (std::size_t t = 0; t < 600; ++t) values[t] *= before;
  Live live({}, 5 * kMinute);
  CHECK(live.feed(values).notified().front() == 600);
  CHECK(live.notified(750) == std::vector<std::int64_t>{1400});
}

}  // namespace
}  // namespace outlierd::testing
